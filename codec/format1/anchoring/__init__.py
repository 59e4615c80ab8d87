"""Version 1's BIHA, FOHA and BAM, which code smooth fields with breakpoints, or meshes."""
