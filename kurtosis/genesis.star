"""The staking contract as genesis accounts.

Starlark can run neither the EVM nor Poseidon. So network.json holds what the constructor and each
deposit wrote when `make generate` ran them, and the contract's code with its parameters left open.
"""

def accounts(network, stakes, round_seconds, s):
    """Returns the hasher, and the contract with the first so many stakes active.

    Args:
        network (dict): network.json.
        stakes (int): how many.
        round_seconds (int): the round's length.
        s (int): the table factor.

    Returns:
        dict: ethereum-package's additional_preloaded_contracts.
    """
    storage = {}
    for written in network["storage"][:1 + stakes]:
        storage.update(written)
    words = {name: _word(rounds * round_seconds) for name, rounds in network["rounds"].items()}
    return {
        network["hasher"]: {"balance": "0", "nonce": 1, "code": network["hasher_code"], "storage": {}},
        network["contract"]: {
            "balance": str(stakes * int(network["stake_unit"])),
            "nonce": 1,
            "code": network["contract_code"].format(s = _word(s), **words),
            "storage": storage,
        },
    }

def _word(value):
    digits = "%x" % value
    return "0" * (64 - len(digits)) + digits
