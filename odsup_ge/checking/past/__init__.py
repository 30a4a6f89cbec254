"""How a feed has fared, from a replay of its batches or from what a baseline has recorded."""
