"""The instruction set shared by the compiler (`program.py`) and the kernels.

An instruction is a run of unsigned integers: the address of its result, the address of its constants, then the
addresses of its operands. Instructions of one kind and length are grouped in blocks. Address 0 means "absent".
"""

# Not instructions: memory that is filled before a program runs.
INPUT, CONSTANT = -1, -2

# On numbers. The functions of one argument are applied to `c0 * x + c1`.
SUM, SQUARES, MULTIPLY, GAMMA_MASS = 0, 1, 2, 3
EXP, LOG, RECIPROCAL, SOFTPLUS, LOGISTIC, LOG_GAMMA, LOG_NORMAL_CDF, POSITIVE_PART = 4, 5, 6, 7, 8, 9, 10, 11

# On rows of numbers, padded with zeros to a multiple of LANES.
PACK, PRODUCTS, DOT, GROW, DECAY, ROBUST, POOLED = 12, 13, 14, 15, 16, 17, 18
BY_TERM, TERM_LENGTH = (PRODUCTS, DOT), 6  # each of their terms is stored as an instruction
WITH_ROOM = (ROBUST, POOLED)  # these keep working figures among their constants, which are therefore not shared

# A call to a C function, from numbers to numbers: see external.py.
EXTERNAL = 99

LANES = 4
QUADRATURE_POINTS = 12

# A program starts with a header, then a table of blocks.
N_BLOCKS, N_INPUTS, INPUTS_AT, N_OUTPUTS, OUTPUTS_AT, FIRST_VARIABLE, MEMORY_SIZE = range(7)
HEADER_LENGTH = 7
# Per block: opcode, number of instructions, where they start, their length, and the padded row width.
BLOCK_LENGTH = 5
