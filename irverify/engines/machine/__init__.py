"""Questions about machine code, asked in the variables of the Step."""
