"""Sparse elimination modulo a prime below 2³¹."""

from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import kernel


@kernel()
def reduce_block(
    starts: NDArray, columns: NDArray, values: NDArray, prime: int, block: NDArray
) -> None:
    """Clears each sparse row's first column from the vectors `block[:, k]`, in place.

    Rows are in the order of their first columns, and their first values are 1.
    """
    square, factors = prime * prime, block[0].copy()
    for row in range(len(starts) - 1):
        first, is_needed = block[columns[starts[row]]], False
        for k in range(len(factors)):
            factors[k], first[k] = first[k] % prime, 0
            is_needed |= factors[k] != 0
        if not is_needed:
            continue
        for term in range(starts[row] + 1, starts[row + 1]):
            entries, value = block[columns[term]], values[term]
            for k in range(len(factors)):
                # Kept below the prime's square, which spares a division for each term.
                entry = entries[k] - factors[k] * value
                entries[k] = entry + ((entry >> 63) & square)
    for column in range(len(block)):
        for k in range(len(factors)):
            block[column, k] %= prime
