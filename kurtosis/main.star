"""An Ethereum testnet whose beacon nodes find each other by stake. See docs/kurtosis.md."""

ethereum_package = import_module("github.com/ethpandaops/ethereum-package/main.star@6.0.0")
arguments = import_module("./arguments.star")
genesis = import_module("./genesis.star")

# A relative locator would be looked for inside ethereum-package.
_DASHBOARDS = "github.com/aetherweave/aetherweave/kurtosis/dashboards"

_GETH_IMAGE = "ethereum/client-go:v1.16.7"
_VALIDATOR_IMAGE = "gcr.io/offchainlabs/prysm/validator:v6.1.4"
_STOCK_IMAGE = "gcr.io/offchainlabs/prysm/beacon-chain:v6.1.4"

# Prysm v6.1.4 lacks later fixes to Fulu, which ethereum-package would start at genesis.
_NEVER = 18446744073709551615

def run(plan, args = {}):
    """Starts the testnet.

    Args:
        plan (Plan): given by Kurtosis.
        args (dict): any of the keys of DEFAULTS in arguments.star.

    Returns:
        struct: the contract's address, the account that owns the stakes, and ethereum-package's output.
    """
    network = json.decode(read_file("./network.json"))
    keys = json.decode(read_file("./keys.json"))
    a = arguments.parse(args, len(keys["nodes"]))

    files = {}
    funded = {keys["owner"]["address"]: {"balance": "1000ETH"}}
    participants = []
    for i, own in enumerate(keys["nodes"][:a.nodes + a.cheaters]):
        honest = i < a.nodes
        node = _participant(a.image, a.validators_per_node) if honest else _participant(a.cheater_image, 0)
        key = _mount(node, files, "key-{}.json".format(i + 1), json.encode(own["key"]))
        values = {"discovery": "hybrid" if a.stock else "aetherweave", "seed_mode": a.seed_mode, "key": key}
        node["cl_extra_params"] += [flag.format(**values) for flag in network["node_flags"]]

        # Kurtosis mounts every file readable by all, and these keys are public anyway.
        node["cl_extra_params"].append("--aetherweave-allow-readable-key")
        if honest:
            wallet = _mount(node, files, "wallet-{}.key".format(i + 1), own["wallet"]["private_key"])
            node["cl_extra_params"] += [flag.format(wallet = wallet) for flag in network["slasher_flags"]]
            funded[own["wallet"]["address"]] = {"balance": "10ETH"}
        participants.append(node)
    participants += [_participant(_STOCK_IMAGE, 0) for _ in range(a.stock)]

    # The others are given node 1's ENR. Given nothing, node 1 would fall back on mainnet's bootnodes.
    participants[0]["cl_extra_params"].append("--bootstrap-node=")

    parameters = {
        "participants": participants,
        "extra_files": files,
        "network_params": {
            "preset": "mainnet",
            "seconds_per_slot": a.seconds_per_slot,
            # Time for the nodes to find each other before the first block.
            "genesis_delay": 20 + 6 * a.round_seconds,
            "fulu_fork_epoch": _NEVER,
            "additional_preloaded_contracts": json.encode(genesis.accounts(network, a.nodes + a.cheaters, a.round_seconds, a.s)),
            "prefunded_accounts": json.encode(funded),
        },
        "additional_services": ["prometheus", "grafana"] if a.monitoring else [],
        "grafana_params": {"additional_dashboards": [_DASHBOARDS]},
    }
    ethereum = ethereum_package.run(plan, parameters)
    plan.print("The staking contract is at {}, with {} stakes. Every key of this testnet is public.".format(network["contract"], a.nodes + a.cheaters))
    return struct(contract = network["contract"], owner = keys["owner"], ethereum = ethereum)

def _participant(image, validators):
    return {
        "el_type": "geth",
        "el_image": _GETH_IMAGE,
        "cl_type": "prysm",
        "cl_image": image,
        "vc_image": _VALIDATOR_IMAGE,
        "validator_count": validators,
        "cl_extra_params": [],
        "cl_extra_mounts": {},
    }

def _mount(node, files, name, text):
    """Gives a node a file, and returns its path there. A directory holds only one."""
    directory = "/aetherweave-" + name.split("-")[0]
    files[name] = text
    node["cl_extra_mounts"][directory] = name
    return directory + "/" + name
