"""Hoare's selection, for kernels: NumPy's would allocate, and takes long to compile."""

from knapsack.kernel import Floats, inner


@inner
def select(values: Floats, rank: int) -> float:
    """The value with so many below it. In place, they end up before it, and the greater ones after it."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[(low + high) // 2], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if rank <= right:
            high = right
        elif rank >= left:
            low = left
        else:
            break
    return values[rank]
