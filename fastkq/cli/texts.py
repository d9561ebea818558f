"""What ``--help`` says of each command: a line, a paragraph, and examples that run in turn."""

from typing import NamedTuple


class Help(NamedTuple):
    line: str
    paragraph: str
    examples: tuple[str, ...]


COMMANDS = {
    "rule": Help(
        "make a quadrature rule: where to run a model, and how to weigh the runs",
        "Writes a row for each node, with its weight last. The weighted sum of a model's results "
        "at the nodes is the model's mean. Describe the inputs with --input, or with the options "
        "of one measure. With neither, give --dim for the unit cube.",
        (
            "fastkq rule -n 16 --input 'r=lognorm(0.5, scale=2)' --input g=9.81 -o design.csv",
            "fastkq rule -n 16 --input 'a=norm(5, 1) b=expon()' --rank-correlation a,b=0.6",
            "fastkq rule -n 20 --lower 0 0 --upper 3 1 -o rule.csv",
        ),
    ),
    "points": Help(
        "make evenly spread points, for equal weights",
        "Writes exactly -n points that follow the measure, and keep apart. Use it for many points, "
        "and 'rule' for the most accurate mean from a few. For a stipple drawing, give --density "
        "photo.jpg --dark -o drawing.svg.",
        (
            "fastkq points -n 1000 --dim 2 -o square.csv",
            "fastkq points -n 1200 --start square.csv -o more.svg",
            "fastkq points -n 500 --measure sphere -o sphere.npy",
            "fastkq points -n 8 --latin --input 'r=lognorm(0.5) h=uniform(1, 2)'",
        ),
    ),
    "thin": Help(
        "keep a few rows that stand for a whole sample",
        "Writes -n of the rows whole, under their own header. They count equally. By default they "
        "follow each column's distribution, and the dependence between the columns.",
        (
            "fastkq points -n 500 --mean 0 0 --cov 2 1 1 2 -o chain.csv",
            "fastkq thin chain.csv -n 50 -o kept.csv",
        ),
    ),
    "integrate": Help(
        "print the mean of a file's results, their quantiles, and which inputs matter",
        "The file is a design from 'rule', to which you have added a named column for each result. "
        "Write FAILED for a run that failed. Runs of your own need an --input for each input.",
        (
            "printf 'r,area\\n1,3.1\\n1.2,4.5\\n1.5,7.1\\n1.8,10.2\\n2,12.6\\n' > runs.csv",
            "fastkq integrate runs.csv --input 'r=uniform(1, 1)'",
            "fastkq integrate runs.csv --input 'r=uniform(1, 1)' --quantile 0.5 0.9 --above 11",
        ),
    ),
    "error": Help(
        "print the worst-case error of the nodes and weights in a file",
        "That is the largest error over integrands of size 1 for the kernel. It compares rules, "
        "and is no error bar for your model: 'integrate' gives that. A CSV file does not hold its "
        "measure, so give those options again.",
        (
            "fastkq rule -n 20 --dim 2 --upper 3 -o rule.csv",
            "fastkq error rule.csv --upper 3 --nu 1.5 --lengthscale 2",
        ),
    ),
    "weights": Help(
        "compute weights for the nodes in a file",
        "Writes the same nodes, with the weights that have the least worst-case error.",
        (
            "fastkq points -n 30 --dim 2 -o nodes.csv",
            "fastkq weights nodes.csv --weights nonnegative -o rule.csv",
        ),
    ),
    "plot": Help(
        "draw the results in a file, or else its nodes",
        "Of each column of results it draws which inputs matter, the distribution, and the result "
        "against each input. Of nodes it draws up to three axes, with areas that follow the "
        "weights and red rings for negative ones. It needs the extra fastkq[plot].",
        ("fastkq rule -n 20 --dim 2 -o rule.npz", "fastkq plot rule.npz -o rule.png"),
    ),
    "interpolate": Help(
        "interpolate scattered values, to a grid or to the rows of another table",
        "Fits one smooth function through all rows, up to millions of them. The default is a "
        "thin-plate spline; --nu with --lengthscale gives kriging. Distances are straight lines, "
        "so give the coordinates in one unit, or a --lengthscale for each.",
        (
            "printf 'x,y,z\\n0,0,1\\n4,0,2\\n0,3,0\\n4,3,5\\n2,1,3\\n' > heights.csv",
            "fastkq interpolate heights.csv --values z --grid 40 30 -o grid.csv --plot map.png",
            "fastkq interpolate heights.csv --values z --at grid.csv --nu 1.5 --lengthscale 2",
        ),
    ),
    "compile": Help(
        "compile the loops now, so that later calls start at once",
        "Fills the cache by making the common calls in 1-D to 3-D, which takes some minutes. The "
        "cache is in NUMBA_CACHE_DIR, or else beside fastkq, and may be read-only afterwards. It "
        "serves this type of processor alone. For others, run this on each type, or set "
        "NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma both now and later, which suits "
        "any x86-64 with AVX2 but leaves AVX-512 unused.",
        ("fastkq compile --only direct --kernel gaussian --dim 2",),
    ),
}

COMPILED_GROUPS = {
    "direct": "the sums and matrices of fastkq.ops",
    "fast": "its sums with tol",
    "solve": "kernel systems, interpolation and density estimates",
    "rules": "quadrature rules and their errors",
    "points": "evenly spread points",
    "integrate": "means with error bars",
    "thin": "thinning",
}
COMPILED_KERNELS = {
    "gaussian": "the Gaussian",
    "matern": "the product Matern",
    "radial": "the radial Matern, the rational quadratic and your own",
    "polyharmonic": "thin-plate and other splines",
    "riesz": "the log, Coulomb and other powers",
}

METHODS = {
    "auto": "the best rule that a few seconds can buy",
    "refine": "optimise nodes and weights together, for longer",
    "relax": "spread the nodes evenly, for equal weights",
    "pwgd": "Tanaka's point-wise gradient descent",
    "sbq": "add one node at a time, for optimal weights",
    "herding": "add one node at a time, for equal weights",
    "fekete": "approximate Fekete points of a Gaussian, in 1-D",
}
WEIGHTS = {
    "optimal": "the least worst-case error; they may be negative, and miss the mass",
    "nonnegative": "the least among those that are at least 0",
    "normalized": "the least among those that sum to the mass",
    "equal": "all alike",
}
KERNELS = {
    "gaussian": "for integrands that are smooth to every order",
    "matern": "for rougher ones, down to kinks at --nu 0.5",
    "radialmatern": "the Matern kernel of the Euclidean distance, for any --nu",
    "rationalquadratic": "smooth, with a long tail that --alpha sets",
}
MEASURES = {
    "uniform": "a box, for means",
    "lebesgue": "a box, for integrals",
    "normal": "with --mean and --cov",
    "empirical": "the rows of --samples",
    "sphere": "its surface",
    "ball": "the solid",
    "simplex": "--vertices, or mixtures of --dim parts",
    "polygon": "that of --polygon",
    "surface": "that of --mesh",
    "density": "that of --density, on a box",
}


def explained(choices: dict[str, str], default: str) -> str:
    return "; ".join(f"{name}: {text}" for name, text in choices.items()) + f" (default: {default})"
