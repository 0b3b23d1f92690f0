"""The problems that vempar solves whole, each a short client of the parts."""
