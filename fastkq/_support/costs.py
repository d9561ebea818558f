"""Every cost model: rough seconds on two cores, and bytes at the peak.

Budgets and refusals rest on these and never on a clock, so that one seed gives one result. The
figures are good to a factor of a few. Changing one changes the rules that a seed gives.
"""

# Time.


def pair_seconds(pairs: float, dim: int) -> float:
    """Kernel values with their gradients: one term for each axis, and four for the exponential."""
    return pairs * (dim + 4) * 1.5e-10


def least_pair_seconds(pairs: float, dim: int) -> float:
    """The cheapest of the array-level sums, which use symmetry and need no gradient."""
    return pair_seconds(pairs, dim) / 8


def direct_pair_seconds(dim: int, operations: int) -> float:
    """A pair in the tile loop, which takes so many ``operations`` beside those on its axes."""
    return (3 * dim + operations) * 1.3e-11


def column_share(columns: int) -> float:
    """The time for each of so many columns in one direct product, over that for a single one."""
    return 1.0 if columns == 1 else 1 / columns + 1 / 20


def near_pair_seconds(dim: int, operations: int) -> float:
    """A pair between touching boxes of a fast sum. All are looked at, and some are within reach."""
    return 2e-11 + (0.8, 0.6, 0.4)[dim - 1] * direct_pair_seconds(dim, operations)


def plan_seconds(dim: int) -> float:
    """Setting up a fast sum, however few its points."""
    return (0.004, 0.006, 0.02)[dim - 1]


def wave_box_seconds(dim: int, order: int, modes: int) -> float:
    """A halved box: the transfers to its waves and back, and the sum over its colleagues."""
    return float((2 * modes + 8) ** dim * (2e-10 * order + 4e-11 * 3**dim) + 3e-6 * 2**dim)


def series_point_seconds(dim: int, order: int) -> float:
    """A point of a fast sum: its place in the tree, and its part in its box's series."""
    return float(3e-8 + 3e-11 * order**dim)


def descent_step_seconds(n: int, dim: int, sums: float) -> float:
    """An iteration of L-BFGS-B on e²: the seconds for its ``sums``, and SciPy's own work."""
    return sums + 5e-7 * n * dim + 2e-4


def marquardt_step_seconds(unknowns: int) -> float:
    """A Levenberg-Marquardt step: the overhead, the Jacobian, and its factorisation."""
    return 1e-3 + 4e-8 * unknowns**2 + 8e-11 * unknowns**3


def sweep_seconds(n: int, dim: int, mean_terms: int) -> float:
    """A sweep of point-wise descent. Moving a node costs as much as a hundred pairs."""
    return pair_seconds(n * (n + mean_terms + 100), dim)


def greedy_seconds(n: int, dim: int, mean_terms: int, candidates: int, rows: int) -> float:
    """n greedy choices: z, a kernel row for each choice, and its update against ``rows`` more."""
    return pair_seconds(candidates * (8 * n + mean_terms), dim) + 2e-10 * candidates * n * rows


def feature_error_seconds(points: int, axis_sizes: list[int], rows: int, residuals: int) -> float:
    """The error from features: each axis's waves and their rotation, ``rows`` products of them,
    and a matrix product with ``residuals`` entries. Setting up costs as much as a hundred points.
    """
    waves = sum(size * (1 + size / 100) for size in axis_sizes)
    return (points + 100) * (3e-9 * (rows + waves) + 7e-11 * residuals)


def feature_row_flops(n: int, dim: int, mean_terms: int) -> float:
    """One more feature in the least-squares system for n weights: QR, its values, and its mean."""
    return 2 * n * n + 100 * (n + mean_terms) + 2e3 * dim


def weights_seconds(n: int, nonnegative: bool) -> float:
    """A pivoted Cholesky factor of K, or the active-set solve, which works a column at a time."""
    return n**3 * (1e-9 if nonnegative else 2e-11)


def factorisation_seconds(n: int) -> float:
    """A kernel matrix and its LU factors."""
    return 4e-9 * n**2 + 2e-11 * n**3


def iteration_seconds(n: int, dim: int, columns: int) -> float:
    """Solving a system of some thousand points by conjugate gradients, with the preconditioner.
    Above 3-D that takes many more steps.
    """
    steps = 15 if dim <= 3 else 150
    step = 3e-4 + columns * (
        3e-7 * n + n * n * direct_pair_seconds(dim, 30) * column_share(columns)
    )
    return 1e-5 * n + steps * step


def fekete_seconds(n: int) -> float:
    """About ten Newton steps, each with a Cholesky factor."""
    return 2e-10 * n**3


def bound_seconds(n: int) -> float:
    """A special function from SciPy for each pair."""
    return 1e-7 * n**2


def series_step_seconds(n: int, dim: int, samples: int, solved: bool) -> float:
    """An iteration on the series kernel: its pair sums, its features with SciPy's own work, and,
    if the weights are ``solved`` for, its matrix and about two Cholesky factors.
    """
    seconds = 4e-4 + 3e-7 * n * dim + 7e-10 * n * (n + samples) * dim
    return seconds + solved * (n * n * (8e-9 + 1e-9 * dim) + 2e-11 * n**3)


def exchange_seconds(n: int, dim: int, discrete: int) -> float:
    """Four sweeps of swaps on each discrete axis: a kernel matrix, and a row for each node."""
    return 4 * discrete * n * (3e-5 + n * (6e-8 + 4e-10 * dim))


def exactness_step_seconds(products: int, unknowns: int, n: int, dim: int) -> float:
    """A Newton step on the means of some products: their Jacobian, and its Gram matrix."""
    return products * (3e-9 * n * (dim + 1) + 3e-11 * products * unknowns)


def close_pair_seconds(n: int, dim: int, by_tree: bool) -> float:
    """Finding the closest pairs, with a k-d tree or from all distances."""
    return n * 2e-7 * 1.6**dim if by_tree else n * n * (4e-10 + 1.5e-11 * dim)


def riesz_seconds(targets: int, n: int, dim: int, s: float) -> float:
    """One step of a search for low Riesz energy by direct sums. A whole s has a shorter formula."""
    operations = 20 if s == 1 else 40 if s == round(s) else 70
    return 1.5e-4 + 2e-8 * n * dim + targets * n * direct_pair_seconds(dim, operations)


def neighbour_seconds(n: int, dim: int) -> float:
    """Lists of some thirty neighbours from a k-d tree, which in many dimensions looks at all."""
    return n * min(1e-6 * 1.7 ** min(dim, 100), 4e-10 * n * dim)


def hull_seconds(n: int) -> float:
    """The Delaunay triangles of points on a sphere."""
    return 3e-4 + 6e-6 * n


def thomson_seconds(n: int) -> float:
    """The budget of the search for least energy on a sphere: 2.5 s at n = 100, and at most 25."""
    return float(min(max(n / 40, (n / 70) ** 2.5), 25))


def shape_fit_seconds(n: int) -> float:
    """The budget of a fit on a shape: 2 s at n = 25, and at most 6."""
    return float(min(0.4 * n**0.5, 6))


def harmonic_step_seconds(degree: int, orbits: int, order: int) -> float:
    """A step of a fit on a sphere, under a group of that order: its tables, and the rest."""
    return 1.2e-7 * degree**2 * orbits + fit_step_seconds(0, degree**2 // order, 4 * orbits)


def fit_step_seconds(raw: int, features: int, unknowns: int) -> float:
    """A step of a fit on a shape: the slopes of ``raw`` products, their rotation to the features,
    and a factorisation.
    """
    flops = 2 * features * unknowns * (raw + 2 * min(features, unknowns))
    return 2e-3 + 1.2e-8 * raw * unknowns + 2.5e-11 * flops


def swap_seconds(pairs: float, columns: int) -> float:
    """Kernel values between offered rows and chosen ones, on so many coordinates and features."""
    return pairs * (columns + 10) * 6e-11


def stein_seconds(count: int, n: int, dim: int) -> float:
    """n passes through the rows and their scores, at the speed of memory."""
    return n * (1e-5 + count * (dim + 1) * 8e-10)


def recombination_seconds(count: int, n: int, together: float) -> float:
    """Kernel values at the landmarks, and for each halving of the samples an elimination."""
    rounds = max(1, (count // n).bit_length())
    return 8e-9 * count * together + rounds * n * (4e-5 + 3e-10 * together**2)


def cell_seconds(count: int, dim: int) -> float:
    """The nearest point to each sample of a cloud, by a k-d tree, and the means of the cells."""
    return count * (4e-7 + 6e-8 * dim)


def thinning_seconds(n: int) -> float:
    """The budget for sweeps of swaps: 0.7 s at n = 256, and at most 4."""
    return float(min(n**0.5 / 23, 4))


def series_seconds(n: int) -> float:
    """The budget of descent on the series kernel: 1 s at n = 64, 2 s to n = 1,024, then more."""
    return float(min(max(min(n**0.5 / 8, 2), n / 512), 6))


def fit_seconds(n: int, dim: int, degree: int) -> float:
    """Fitting a kernel to n values: some fifteen steps, of pair sums and of a matrix inverse."""
    return 15 * (1e-3 + n * n * (2e-8 + 5e-10 * dim * (degree + 2)) + 4e-11 * n**3)


def search_seconds(n: int) -> float:
    """What ``method="auto"`` spends on each of its searches.

    It is half a second at n = 50 and two at n = 600. It grows more slowly than any search's cost,
    and stops growing where none is affordable.
    """
    return float(0.06 * min(n, 10_000) ** 0.55)


# Memory.


def rule_bytes(n: int, dim: int) -> float:
    """Four copies of the nodes and weights."""
    return 32 * n * (dim + 1)


def relax_bytes(n: int, dim: int) -> float:
    """Up to 3-D the mesh has 2^dim cells for each point. Above, eight copies of the points."""
    return n * (150, 230, 400)[dim - 1] if dim <= 3 else 64 * n * dim


def shape_bytes(n: int, dim: int) -> float:
    """The lists of neighbours with their distances, and a dozen copies of the points."""
    return n * (16 * min(6 * dim, 32) + 100 * dim)


def series_bytes(n: int, dim: int) -> float:
    """Scores, values and their working copies, or else the mesh that the start is relaxed on."""
    return max(100 * n * dim, relax_bytes(n, dim))


def thinning_bytes(count: int, dim: int) -> float:
    """Ranks and standard columns, or scaled rows and scores, with working copies; and a tree."""
    return count * (56 * dim + 120)


def cloud_bytes(count: int, dim: int, n: int) -> float:
    """Some ten copies of the samples, and each point's options and neighbours."""
    return count * (80 * dim + 60) + 2000 * n


def greedy_bytes(dim: int, candidates: int, rows: int) -> float:
    """``rows`` numbers for each candidate, and four copies of the candidates."""
    return 8 * candidates * (rows + 4 * dim)


def weights_bytes(n: int, nonnegative: bool) -> float:
    """K, factored in place. The active-set solve holds two more matrices."""
    return (26 if nonnegative else 10) * n * n


def dense_bytes(rows: float, columns: float) -> float:
    """A matrix, and two working copies of it."""
    return 24 * rows * columns


def latin_swap_seconds(n: int, dim: int, has_matrix: bool) -> float:
    """One trial swap in a Latin design. Without the kernel matrix, two of its rows are computed."""
    return 4.5e-8 + n * (1.3e-9 if has_matrix else 5e-10 * (1 + dim))


def latin_bytes(n: int, dim: int, most_kept: int) -> int:
    """Some ten copies of the design, and the kernel matrices of a small one."""
    return 80 * n * dim + 48 * n * n * (n <= most_kept)
