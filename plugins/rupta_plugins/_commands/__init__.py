"""The commands of `rupta`. Each imports heavy modules inside its function, to keep help quick."""
