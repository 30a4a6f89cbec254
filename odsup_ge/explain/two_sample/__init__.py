"""What the two-sample test found. The sample has rows of both tables, and the batch's are first."""
