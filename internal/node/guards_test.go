package node_test

import (
	"fmt"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// forgedCertificate names three signers, and has only the puppet's signatures.
func (p *puppet) forgedCertificate(name string) *wire.Message {
	m, ballot := &wire.Message{}, vote.Ballot{Key: vote.UserKey(name), Round: 1, Value: yes}
	for signer := 1; signer <= 3; signer++ {
		m.Certificates = append(m.Certificates, p.rules.Sign(p.home.Key, vote.Header{Signer: signer}, vote.Vote{Ballot: ballot}))
	}
	return m
}

func TestForgedCertificateIsRefused(t *testing.T) {
	c := newCluster(t, 4)
	n := c.start(subject)
	liar := c.newWitness().surround(n)[0]
	liar.send(liar.forgedCertificate("forged"))
	c.eventually("the message", func() bool { return n.Stats().BadSignatures+n.Status().Decided > 0 })
	if d, err := n.Get("forged"); err == nil {
		t.Fatalf("one member has forged %+v", d)
	}
}

// Each forgery costs its sender two seconds of not being read. The member can have
// let in a full inbox before it has seen the first.
func TestFloodingLinkIsPausedAndOthersAreRead(t *testing.T) {
	const forgeries, fullInbox = 400, 64
	c := newCluster(t, 4)
	n, w := c.start(subject), c.newWitness()
	peers := w.surround(n)
	liar := w.puppet(3, false)
	<-liar.linked
	for i := range forgeries {
		liar.send(liar.forgedCertificate(fmt.Sprint("forged", i)))
	}
	c.eventually("the first forgery", func() bool { return n.Stats().BadSignatures > 0 })
	// The intake takes a message from each peer in turn, so these give it the time
	// to read all the forgeries if it would.
	for _, name := range names("honest", forgeries) {
		peers.decideYes(name)
		c.awaitAll(n, []string{name}, yes)
	}
	if read := n.Stats().BadSignatures; read > 2*fullInbox {
		t.Fatalf("the member has read %d of %d forgeries", read, forgeries)
	}
}

// The member learns the decision from a certificate, and so has no vote on disk.
func TestProposalForADecidedNameIsAcknowledgedOnlyOnceThatIsDurable(t *testing.T) {
	c := newCluster(t, 4)
	for i := range 5 { // the member's own lazy sync could come first, though hardly each time
		n, w := c.start(subject), c.newWitness()
		peers := append(w.surround(n), w.puppet(3, false))
		name := fmt.Sprint("decided", i)
		m, ballot := &wire.Message{}, vote.Ballot{Key: vote.UserKey(name), Round: 1, Value: yes}
		for _, p := range peers {
			m.Certificates = append(m.Certificates, p.rules.Sign(p.home.Key, vote.Header{Signer: p.home.Self}, vote.Vote{Ballot: ballot}))
		}
		peers[0].send(m)
		c.awaitAll(n, []string{name}, yes)
		must(t, n.Propose(c.ctx, proposals(no, name)))
		c.cutPower(subject, n)
		peers.leave()

		n = c.start(subject)
		if _, err := n.Get(name); err != nil {
			t.Fatalf("the member has acknowledged a proposal, and then lost the name: %v", err)
		}
		must(t, n.Close())
	}
}
