package conformance

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// checker is the path of the program that is extracted from the proof.
type checker string

// provedChecker returns the program that VERDICT_CHECKER names, or else builds it.
func provedChecker(t testing.TB) checker {
	if os.Getenv("VERDICT_PROOF") == "" {
		t.Skip("set VERDICT_PROOF=1 to run the proved checker, which needs Coq")
	}
	if path := os.Getenv("VERDICT_CHECKER"); path != "" {
		return checker(path)
	}
	path := filepath.Join(t.TempDir(), "checker")
	if output, err := exec.Command("../../../proof/build-checker", path).CombinedOutput(); err != nil {
		t.Fatalf("the checker cannot be built: %v\n%s", err, output)
	}
	return checker(path)
}

// The checker's exit codes.
const (
	allAccepted  = 0
	someRejected = 1
	badInput     = 2
)

func (c checker) judge(traces []byte) (output string, code int, err error) {
	cmd := exec.Command(string(c))
	cmd.Stdin = bytes.NewReader(traces)
	text, err := cmd.CombinedOutput()
	if exit := new(exec.ExitError); errors.As(err, &exit) {
		return string(text), exit.ExitCode(), nil
	}
	return string(text), allAccepted, err
}

const (
	plain     = "trace x members 4 coordinator-from 10 scheme plain liars 3;"
	threshold = "trace x members 4 coordinator-from 10 scheme threshold liars 3;"
	// After these steps, yes is valid in round 1 for member 0.
	proposed = "0 offer yes;0 sign 0 yes;0 sync 0 yes;0 send 0 yes;0 receive 0 yes of 3;"
	// After these steps, members 0 and 1 have voted yes in round 1.
	voted = proposed + "0 sign 1 yes;0 sync 1 yes;1 receive 0 yes of 0;1 receive 0 yes of 3;1 sign 1 yes;1 sync 1 yes;1 send 1 yes;"
	alone = "0 offer no;0 sign 0 no;0 sync 0 no;"
)

// Each trace that is rejected breaks one rule, and does so in its last step.
var scripts = []struct {
	name, lines string
	code        int
}{
	{"a decision", plain + voted + "0 receive 1 yes of 1;0 receive 1 yes of 3;0 decide 1 yes", allAccepted},
	{"a combined decision", threshold + voted + "2 receive 1 yes combined;2 decide 1 yes", allAccepted},
	{"a lost write is no vote", plain + "0 offer yes;0 sign 0 yes;0 crash;" + alone + "0 send 0 no", allAccepted},
	{"the same proposal again", plain + proposed + "0 sign 0 yes", allAccepted},
	{"unanimity", "trace x members 1 coordinator-from 1 scheme plain liars;" + alone + "0 decide 0 no", allAccepted},

	{"unanimity with threshold signatures", "trace x members 1 coordinator-from 1 scheme threshold liars;" + alone + "0 decide 0 no", someRejected},
	{"an invented proposal", plain + "0 offer yes;0 sign 0 no", someRejected},
	{"a second proposal", plain + proposed + "0 crash;0 offer no;0 sign 0 no", someRejected},
	{"a vote that leaves before its sync", plain + proposed + "0 sign 1 yes;0 send 1 yes", someRejected},
	{"a sync of what a crash lost", plain + proposed + "0 sign 1 yes;0 crash;0 sync 1 yes", someRejected},
	{"a proof that a crash lost", plain + proposed + "0 crash;0 sign 1 yes", someRejected},
	{"a proof that the liar made alone", plain + "0 receive 0 no of 3;0 sign 1 no", someRejected},
	{"a second vote after a crash", plain + voted + "0 crash;0 sign 1 yes", someRejected},
	{"a round that is left early", plain + voted + "0 receive 1 yes of 1;0 sign 2 yes", someRejected},
	{"a vote that nobody sent", plain + voted + "1 receive 1 yes of 0", someRejected},
	{"a short certificate", plain + voted + "0 receive 1 yes of 3;0 receive 1 yes of 3;0 decide 1 yes", someRejected},
	{"a group signature with too few shares", threshold + proposed + "2 receive 1 yes combined", someRejected},
	{"a step of a liar", plain + "3 crash", someRejected},

	{"an unknown step", plain + "0 dance", badInput},
	{"a huge round", plain + "0 sign 4294967295 yes", badInput},
}

func asTrace(lines string) []byte { return []byte(strings.ReplaceAll(lines+";end;", ";", "\n")) }

func TestCheckerJudgesScripts(t *testing.T) {
	c := provedChecker(t)
	for _, script := range scripts {
		output, code, err := c.judge(asTrace(script.lines))
		last := script.lines[strings.LastIndex(script.lines, ";")+1:]
		if err != nil || code != script.code || code == someRejected && !strings.Contains(output, `"`+last+`"`) {
			t.Errorf("%s: the exit code is %d, and should be %d: %v\n%s", script.name, code, script.code, err, output)
		}
	}
	if output, code, err := c.judge(asTrace("trace x members 4 coordinator-from 1 scheme plain liars 2 3")); code != someRejected {
		t.Errorf("two liars of four are not rejected: %v\n%s", err, output)
	}
}

func FuzzChecker(f *testing.F) {
	c := provedChecker(f)
	for _, script := range scripts {
		f.Add(asTrace(script.lines))
	}
	f.Fuzz(func(t *testing.T, traces []byte) {
		output, code, err := c.judge(traces)
		if explained := code == badInput && strings.Contains(output, "line "); err != nil || code != allAccepted && code != someRejected && !explained {
			t.Fatalf("the checker failed with code %d: %v\n%s", code, err, output)
		}
	})
}
