"""The results folder: its journal, its manifest and its exports."""
