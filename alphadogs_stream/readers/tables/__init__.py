"""From cells to rows on a clock."""
