package mutation

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// breakTheModel names the planted faults that break a rule of the model in proof/,
// beside those that the search finds.
var breakTheModel = []string{
	"send-before-sync",
	"only-valid-votes-count",
	"liar-counts-once",
	"proof-moves-nobody",
	"decided-names-are-kept",
	"round-0-certificate-needs-all",
	"shares-prove-nothing",
	"relayed-shares-are-checked",
	"every-round-needs-a-valid-value",
	"signatures-are-checked",
}

// unsafe reports whether a fault breaks a safety rule. The search checks only those.
func (m mutation) unsafe() bool {
	return slices.Contains(breakTheModel, m.name) ||
		slices.ContainsFunc(m.catchers, func(c catcher) bool { return c.test == search("").test })
}

// provedChecker ignores the simulator's own checks, so only a rejected trace fails it.
var provedChecker = catcher{"internal/test/conformance", "TestSimulatedRunsConform", "the model does not allow step"}

func TestFaultsThatBreakTheModelExist(t *testing.T) {
	for _, name := range breakTheModel {
		if !slices.ContainsFunc(slices.Concat(faults, rules, memberRules), func(m mutation) bool { return m.name == name }) {
			t.Errorf("no planted fault is named %s", name)
		}
	}
	if !provedChecker.exists(t) {
		t.Errorf("%s has no %s", provedChecker.dir, provedChecker.test)
	}
}

func TestProvedCheckerRejectsUnsafeFaults(t *testing.T) {
	if os.Getenv("VERDICT_PROOF") == "" {
		t.Skip("set VERDICT_PROOF=1 to run the proved checker, which needs Coq")
	}
	if os.Getenv("VERDICT_CHECKER") == "" {
		path := filepath.Join(t.TempDir(), "checker")
		if output, err := exec.Command(filepath.Join(root, "proof", "build-checker"), path).CombinedOutput(); err != nil {
			t.Fatalf("the checker cannot be built: %v\n%s", err, output)
		}
		t.Setenv("VERDICT_CHECKER", path)
	}
	catchers := []catcher{provedChecker}
	// A test that fails anyway would seem to catch everything. Its own package runs it in full.
	if output, err := runWith(t, mutation{}, provedChecker.dir, catchers, "-test.short"); err != nil {
		t.Fatalf("%s fails with no mutation: %v\n%s", provedChecker.test, err, output)
	}
	for _, m := range slices.Concat(faults, rules, memberRules) {
		if !m.unsafe() {
			continue
		}
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			output, _ := runWith(t, m, provedChecker.dir, catchers)
			if problem := provedChecker.missed(output); problem != "" {
				t.Fatalf("%s %s:\n%s", provedChecker.test, problem, output)
			}
			_, rejection, _ := strings.Cut(output, "rejected ")
			rejection, _, _ = strings.Cut(rejection, "\n")
			t.Log(rejection)
		})
	}
}
