package distant

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/verdict-bft/verdict/internal/transport"
	"github.com/verdict-bft/verdict/internal/transport/relay"
)

const importSize = 18 * mib

// narrowImport is an import of large entries over narrow links, with questions beside it.
type narrowImport struct {
	mbit int64
	// origins is how many members share the import.
	origins int
}

var narrowImports = []narrowImport{{5, 1}, {20, 1}, {5, 4}}

func (n narrowImport) String() string { return fmt.Sprintf("%dMbit/%d-origins", n.mbit, n.origins) }

type importResult struct {
	took          time.Duration
	sent, stored  float64 // over the bytes needed
	questionTimes []time.Duration
	// overtaken is the most bytes that crossed one link while one question was open.
	overtaken uint64
}

func (n narrowImport) run(t testing.TB) (r importResult) {
	c := newCluster(t, 4, everywhere(relay.Line{Bandwidth: n.mbit * 1e6, Delay: 100 * time.Millisecond}))
	c.start(4)
	began := time.Now()
	crossed := func() uint64 { return c.nodes[1].Status().Peers[0].BytesReceived }
	stopAsking := c.repeat(200*time.Millisecond, func() error {
		asked, before := time.Now(), crossed()
		err := c.decide(fmt.Sprint("question-", len(r.questionTimes)), 4)
		r.questionTimes, r.overtaken = append(r.questionTimes, time.Since(asked)), max(r.overtaken, crossed()-before)
		return err
	})
	var appends errgroup.Group
	for i := range importSize / mib {
		appends.Go(func() error { return c.append(i%n.origins, mib) })
	}
	check(t, appends.Wait())
	c.awaitSameLogs()
	r.took = time.Since(began)
	stopAsking()
	c.expectNoResets(began)
	r.sent, r.stored = c.sent()/(3*importSize), c.stored(1)/importSize
	return r
}

func TestAnImportCrossesNarrowLinksOnceAndLetsQuestionsPass(t *testing.T) {
	slow(t)
	for _, n := range narrowImports {
		t.Run(n.String(), func(t *testing.T) {
			t.Parallel()
			r := n.run(t)
			t.Logf("the import took %v, beside %d questions, of which the slowest took %v", r.took, len(r.questionTimes), slices.Max(r.questionTimes))
			expectLittleWaste(t, "sent", r.sent)
			expectLittleWaste(t, "stored", r.stored)
			if oneSecond := uint64(n.mbit * 1e6 / 8); r.overtaken > oneSecond {
				t.Errorf("%d bytes crossed a link during one question, and the link carries %d a second", r.overtaken, oneSecond)
			}
		})
	}
}

func BenchmarkImport(b *testing.B) {
	for _, n := range narrowImports {
		b.Run(n.String(), func(b *testing.B) {
			var took, sent float64
			var questions []time.Duration
			for b.Loop() {
				r := n.run(b)
				took, sent, questions = took+r.took.Seconds(), sent+r.sent, append(questions, r.questionTimes...)
			}
			slices.Sort(questions)
			b.ReportMetric(took/float64(b.N), "s-import")
			b.ReportMetric(sent/float64(b.N), "sent/needed")
			b.ReportMetric(questions[len(questions)/2].Seconds(), "s-question-p50")
			b.ReportMetric(slices.Max(questions).Seconds(), "s-question-max")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// The others order more than a link's queue holds, much faster than the narrow link carries it.
func TestANarrowMemberIsNotResetForBeingSlow(t *testing.T) {
	slow(t)
	const entries = 2 * transport.MaxQueue / mib
	c := newCluster(t, 4, oddOneOut(relay.Line{Bandwidth: 30e6, Delay: 20 * time.Millisecond}))
	c.start(4)
	began := time.Now()
	for range entries {
		check(t, c.append(0, mib))
	}
	c.awaitSameLogs()
	c.expectNoResets(began)
	expectLittleWaste(t, "sent", c.sent()/(3*entries*mib))
}
