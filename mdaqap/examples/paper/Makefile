# `make` runs the paper's experiments, and writes the report and the table of its claims.
MDAQAP ?= mdaqap
MDA := mda-explore-strict
PAIRS := $(MDA):sbda sbda:sbda-raw $(MDA):$(MDA)-raw $(MDA):mda-explore-lenient $(MDA):mda-exploit-strict

# The paper scales the hypervolume by all the runs on an instance.
results/analysis/claims.md: results/finished
	$(MDAQAP) analyze results --indicator hypervolume $(addprefix --pair ,$(PAIRS))
	$(MDAQAP) claims results

results/finished: paper.yaml $(wildcard instances/*)
	$(MDAQAP) run paper.yaml --out results

# The same with two departures from the paper's text, and the claims under both readings.
both: results/finished departures/finished
	$(MDAQAP) claims results departures

departures/finished: departures.yaml $(wildcard instances/*)
	$(MDAQAP) run departures.yaml --out departures

# The seeds of the paper's instances of size 50 are not known. This adds nine others of that kind.
size-50:
	for correlation in -0.75 0 0.75; do for seed in 1 2 3; do \
	  $(MDAQAP) generate --kind paquete --size 50 --correlation $$correlation --seed $$seed \
	    --out instances/generated.50.r$$correlation.$$seed || exit; \
	done; done

.PHONY: both size-50
