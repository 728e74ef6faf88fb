package conformance

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/verdict-bft/verdict/internal/sim/fault"
	"github.com/verdict-bft/verdict/internal/sim/parallel"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

var (
	runs      = flag.Int("runs", 1000, "how many simulated runs to check, of which -short checks at most 250")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first run")
	save      = flag.String("save", "", "a file for the traces of the run with the first seed")
)

// runsPerCall is how many runs share one start of the checker.
const runsPerCall = 10

// record returns the traces of one run. It ignores what the simulator's own checks
// find, so that only the proved checker can fail the test.
func record(seed uint64) []byte {
	var r Recorder
	_, _ = fault.Run(seed, &trace.Trace{Watcher: &r})
	return r.AppendTraces(nil, fmt.Sprint(seed))
}

// features are what the traces must show, for their acceptance to mean much.
var features = [...]struct{ name, text string }{
	{"liars", " liars "},
	{"crashes", " crash\n"},
	{"threshold signatures", " combined\n"},
	{"a unanimous decision", " decide 0 "},
	{"a decision in round 2", " decide 2 "},
	{"a vote in round 4", " send 4 "},
}

func TestSimulatedRunsConform(t *testing.T) {
	c := provedChecker(t)
	seed, total := fault.Seeds(*firstSeed, fault.Small), *runs
	if testing.Short() {
		total = min(total, 250)
	}
	if *save != "" {
		if err := os.WriteFile(*save, record(seed(0)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var (
		accepted, lines atomic.Int64
		runsWith        [len(features)]atomic.Int64
	)
	err := parallel.Each(t.Context(), (total+runsPerCall-1)/runsPerCall, func(call int) error {
		var traces []byte
		for i := call * runsPerCall; i < min((call+1)*runsPerCall, total); i++ {
			text := record(seed(i))
			for f, feature := range features {
				if bytes.Contains(text, []byte(feature.text)) {
					runsWith[f].Add(1)
				}
			}
			traces = append(traces, text...)
		}
		lines.Add(int64(bytes.Count(traces, []byte("\n"))))
		count, err := c.requireAccepted(traces)
		accepted.Add(int64(count))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("The checker accepted %d traces of %d runs, with %d steps.", accepted.Load(), total, lines.Load()-2*accepted.Load())
	for f, feature := range features {
		t.Logf("%d runs had %s.", runsWith[f].Load(), feature.name)
		if runsWith[f].Load() == 0 && total >= 250 {
			t.Errorf("no run had %s", feature.name)
		}
	}
}

// requireAccepted returns the number of traces, if the checker accepts each of them.
func (c checker) requireAccepted(traces []byte) (int, error) {
	output, code, err := c.judge(traces)
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(output) {
		if strings.HasPrefix(line, "rejected ") {
			return 0, fmt.Errorf("the proved checker %sThe label begins with the seed. See the trace with: -seed SEED -runs 1 -save FILE", line)
		}
	}
	count := bytes.Count(traces, []byte("\nend\n"))
	if code != allAccepted || strings.Count(output, "accepted ") != count {
		return 0, fmt.Errorf("the checker did not judge all %d traces, and ended with code %d:\n%s", count, code, output)
	}
	return count, nil
}
