"""Market prices, from files and Data Miner."""
