package node_test

import (
	"testing"

	offline "github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func TestALaterMemberServesTheCertificatesOfEarlierEpochs(t *testing.T) {
	t.Parallel()
	f, asked := newFleet(t, roster.Ed25519, 1), names("first", 1100) // more than a page of a report
	firstFile := f.currentFile(0)
	must(t, f.node(0).Propose(f.ctx, proposals(yes, asked...)))
	f.awaitAll(f.node(0), asked, yes)
	f.change(f.recruit(1), []int{0}, func() {})
	must(t, f.node(1).Propose(f.ctx, proposals(no, "second")))
	f.awaitAll(f.node(1), []string{"second"}, no)
	f.change(f.recruit(1), []int{1}, func() {})

	must(t, f.node(2).Propose(f.ctx, proposals(no, asked...)))
	f.awaitAll(f.node(2), asked, yes)
	for _, file := range [][]byte{firstFile, f.currentFile(2)} {
		c, err := offline.Parse(file)
		must(t, err)
		for _, name := range []string{asked[0], asked[len(asked)-1], "second"} {
			d, err := f.node(2).Wait(f.ctx, name)
			must(t, err)
			certificate, err := f.node(2).Certificate(name)
			must(t, err)
			must(t, c.Verify(offline.Decision{Name: name, Value: d.Value, Round: d.Round, Certificate: certificate, EpochLinks: f.node(2).EpochLinks()}))
		}
	}
}
