package dkg

import (
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
)

// certainty says how sure this member is of a fault.
type certainty int

const (
	hearsay   certainty = iota // a peer passed on another's accusation
	accused                    // a peer accused another, with no proof
	witnessed                  // this member saw it, but cannot prove it
	proven                     // the cheat's own signatures show it
)

type fault struct {
	member    int
	problem   string
	certainty certainty
}

// giveUp keeps the surest fault, and tells the peers of it, so that they need
// not wait for their timeouts.
func (c *ceremony) giveUp(f fault, m *complaint) {
	if c.receipt != nil || c.fault != nil && c.fault.certainty >= f.certainty {
		return
	}
	c.fault = &f
	c.broadcast(m)
}

func (c *ceremony) accuse(member int) *complaint {
	return &complaint{accuser: c.self, accused: member, signature: c.key.Sign(c.accusationStatement(member))}
}

func (c *ceremony) witness(member int, problem string) {
	c.giveUp(fault{member, problem, witnessed}, c.accuse(member))
}

// convictOfBadDeal publishes the deal. That shows one member's share of the
// cheat's own dealing, in a session that this member will never sign.
func (c *ceremony) convictOfBadDeal(dealer int, d *deal, cause error) {
	problem := fmt.Sprintf("signed a bad deal for %s: %v", c.name(d.recipient), cause)
	m := c.accuse(dealer)
	m.badDeal = d
	c.giveUp(fault{dealer, problem, proven}, m)
}

func (c *ceremony) convictOfDoubleDeal(dealer int, proof *doubleDeal) {
	problem := "signed different commitments for different members"
	m := c.accuse(dealer)
	m.doubleDeal = proof
	c.giveUp(fault{dealer, problem, proven}, m)
}

func (c *ceremony) checkShares(d *deal) error {
	return threshold.CheckDeal(c.members, d.recipient, d.commitments, d.secret)
}

// blameDealer checks the deals singly, after their sum has failed.
func (c *ceremony) blameDealer() error {
	for dealer, p := range c.peers {
		if err := c.checkShares(p.deal); err != nil {
			c.convictOfBadDeal(dealer, p.deal, err)
			return nil
		}
	}
	return errors.New("every deal is valid, but their sum is no usable key")
}

// compareOutcomes finds the cause if a peer signed other keys in this session.
func (c *ceremony) compareOutcomes() {
	if c.session == nil || c.session.confirm == nil {
		return
	}
	ours := c.session.confirm
	for member, p := range c.peers {
		if p.confirm != nil && p.confirm.session == ours.session && p.confirm.outcome.digest != ours.outcome.digest {
			c.blameDifference(member, ours, p.confirm)
			return
		}
	}
}

func (c *ceremony) blameDifference(member int, ours, theirs *confirm) {
	for dealer := range c.members {
		proof := &doubleDeal{session: ours.session, stamps: [2]stamp{ours.dealers[dealer], theirs.dealers[dealer]}}
		if c.dealtTwice(dealer, proof) {
			c.convictOfDoubleDeal(dealer, proof)
			return
		}
	}
	c.witness(member, "signed keys that do not follow from the deals")
}

func (c *ceremony) dealtTwice(dealer int, proof *doubleDeal) bool {
	first, second := proof.stamps[0], proof.stamps[1]
	return first.digest != second.digest && c.stampedBy(dealer, proof.session, first) && c.stampedBy(dealer, proof.session, second)
}

// judge weighs a peer's complaint. A proof from another session proves nothing
// about this one.
func (c *ceremony) judge(from int, m *complaint) {
	if c.receipt != nil || c.fault != nil && c.fault.certainty == proven {
		return
	}
	falseProof := "accused " + c.name(m.accused) + " with a false proof"
	switch {
	case m.badDeal != nil && m.badDeal.nonces[c.self] == c.peers[c.self].nonce:
		if !c.dealtBy(m.accused, m.badDeal) {
			c.witness(from, falseProof)
		} else if err := c.checkShares(m.badDeal); err != nil {
			c.convictOfBadDeal(m.accused, m.badDeal, err)
		} else {
			c.witness(from, falseProof)
		}
	case m.doubleDeal != nil && c.session != nil && m.doubleDeal.session == c.session.id:
		if c.dealtTwice(m.accused, m.doubleDeal) {
			c.convictOfDoubleDeal(m.accused, m.doubleDeal)
		} else {
			c.witness(from, falseProof)
		}
	default:
		c.hear(from, m)
	}
}

// hear passes an accusation on, and never answers it with one of its own: the peer
// that brought it may be honest.
func (c *ceremony) hear(from int, m *complaint) {
	if !c.signedBy(m.accuser, c.accusationStatement(m.accused), m.signature) {
		c.witness(from, "sent an accusation that "+c.name(m.accuser)+" had not signed")
		return
	}
	f := fault{m.accused, "is accused by " + c.name(m.accuser) + ", with no proof: either may be the cheat", accused}
	if m.accused == c.self {
		f = fault{m.accuser, "accused this member falsely", witnessed}
	}
	if from != m.accuser {
		f.problem, f.certainty = f.problem+" (as "+c.name(from)+" reports)", hearsay
	}
	c.giveUp(f, &complaint{accuser: m.accuser, accused: m.accused, signature: m.signature})
}
