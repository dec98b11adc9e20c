workspace(name = "aetherweave")
