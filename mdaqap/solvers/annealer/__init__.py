"""The paper's Digital Annealers: DA, SB-DA and MDA, with their kernels."""
