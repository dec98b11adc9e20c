"""The package's arguments, and their checks."""

DEFAULTS = {
    "nodes": 4,
    "cheaters": 0,
    "stock": 0,
    "round_seconds": 24,
    "s": 4,
    "seed_mode": "private",
    "seconds_per_slot": 12,
    "validators_per_node": 64,
    "monitoring": True,
    "image": "aetherweave/beacon-chain:local",
    "cheater_image": "aetherweave/cheater-beacon-chain:local",
}

_RANGES = {
    "nodes": (1, None),
    "cheaters": (0, None),
    "stock": (0, None),
    "round_seconds": (1, 86400),
    "s": (2, 255),
    "seconds_per_slot": (2, None),
    "validators_per_node": (1, None),
}

_SEED_MODES = ["private", "full", "open"]

# The genesis that ethereum-package makes needs so many.
_MIN_VALIDATORS = 64

def parse(args, pool):
    """Checks the arguments, and fills in the defaults.

    Args:
        args (dict): what the user gave.
        pool (int): how many stakes have been generated.

    Returns:
        struct: a field for each key of DEFAULTS.
    """
    unknown = [name for name in args if name not in DEFAULTS]
    if unknown:
        fail("unknown argument {}: use {}".format(", ".join([repr(name) for name in unknown]), ", ".join(DEFAULTS.keys())))
    values = dict(DEFAULTS)
    values.update(args)
    for name, value in values.items():
        if type(value) != type(DEFAULTS[name]):
            fail("{} must be of type {}, and is {}".format(name, type(DEFAULTS[name]), repr(value)))
    for name, (low, high) in _RANGES.items():
        if values[name] < low or (high and values[name] > high):
            fail("{} is {}, and must be {}".format(name, values[name], "from {} to {}".format(low, high) if high else "at least {}".format(low)))

    a = struct(**values)
    if a.seed_mode not in _SEED_MODES:
        fail("seed_mode is {}, and must be one of {}".format(repr(a.seed_mode), ", ".join(_SEED_MODES)))
    if a.cheaters > 0 and a.nodes + a.cheaters < 3:
        fail("a cheater needs two other stakers to send its two batches to")
    if a.nodes * a.validators_per_node < _MIN_VALIDATORS:
        fail("nodes times validators_per_node must be at least {}".format(_MIN_VALIDATORS))
    if a.nodes + a.cheaters > pool:
        fail("{0} stakes are ready, and {1} are needed: run 'go run ./kurtosis/internal/generate -stakes {1}'".format(pool, a.nodes + a.cheaters))
    return a
