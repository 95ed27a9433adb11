"""The largest inputs accepted. Each is checked before anything of that size is allocated."""

ARMS = 10**6
HORIZON = 10**15  # below 2^53, so counts and 0/1 sums are exact in float64
REPETITIONS = 10**7
CHECKPOINTS = 10**5
AGENTS = 1000
SWEEP_RUNS = 200  # each keeps a lock file open, and macOS allows a process 256 files
RESTARTS = 10**5
RESTARTS_IN_A_PHASE = 1000  # under a random phase, where each of the phases has its own
BATCH_ENDS = 10**5  # in a list or a schedule; a batch size has no such limit
IN_FLIGHT = 3 * 10**7  # rewards that wait one by one in an experiment
WINDOW = 10**7
JOBS = 1024
COPIES = 10**8  # arms times copies, in a vector environment or a batched agent
COPIES_BYTES = 16 * 2**30  # of all those copies together
TABLE_CELLS = 10**8
RESULTS = 10**8  # agents times repetitions
CURVE_POINTS = 10**7  # agents times (checkpoints + arms)
NESTING = 32
EXPERIMENT_BYTES = 32 * 2**20
DATA_BYTES = 4 * 2**30
SAVED_AGENT_BYTES = 2**30
