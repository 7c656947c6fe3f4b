"""The numerical figures of Biason, Dey and Zorzi, "A Decentralized Optimization Framework for
Energy Harvesting Devices", computed afresh."""
