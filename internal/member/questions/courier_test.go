package questions_test

import (
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/wire"
)

func TestAPeerThatVotesOnGetsTheCertificateUnasked(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	c.propose(question, yes, A, B, C)
	c.decide(delay, question)
	certificates := func() int {
		c.run(delay)
		return len(slices.DeleteFunc(slices.Clone(Z.inbox), func(m *wire.Message) bool { return len(m.Certificates) == 0 }))
	}
	if Z.votes(ballot(question, 1, yes), A); certificates() != 0 {
		t.Fatal("a vote that is merely late draws a certificate")
	}
	Z.votes(ballot(question, 2, yes), A)
	if Z.votes(ballot(question, 3, yes), A); certificates() != 1 {
		t.Fatalf("votes in later rounds draw %d certificates", certificates())
	}
}
