package log

import (
	"errors"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const statementDomain = "verdict/2/log/statement\x00"

// switchLead is how many heights after the statements the new rules start. No member
// can have echoed anything so far beyond a height that it has not settled.
const switchLead = MaxWindow + 1

// switchover takes a running cluster from the old rules to the new.
type switchover struct {
	at      uint64 // the first height under the new rules, or 0 while that is unknown
	raised  bool   // the store has the format that the first release refuses
	without []int  // the members that our operator has given up

	gathered statements // each member's latest, ours among them
	complete statements // the first set that was enough
	signed   bool       // our statement in gathered is up to date
}

// isReady reports whether we have statements that must still get into the log.
func (w *switchover) isReady() bool { return w.at == 0 && w.complete != nil }

// newRulesAt is right for every height up to the end of the window.
func (m *Machine) newRulesAt(number uint64) bool {
	return m.switchover.at != 0 && number >= m.switchover.at
}

// NewRules reports whether the next height to settle follows the new rules.
func (m *Machine) NewRules() bool { return m.newRulesAt(m.head.Height + 1) }

// GoOnWithout stores this member's consent to start the new rules without a member.
// The consent is durable once the next Output that has Sync set has been acted on, or
// the store has been synced otherwise. It fails with api.ErrInvalid.
func (m *Machine) GoOnWithout(member int) error {
	w := &m.switchover
	switch {
	case member < 0 || member >= m.rules.Members:
		return fmt.Errorf("%w: the cluster has no member at position %d", api.ErrInvalid, member)
	case member == m.config.Self:
		return fmt.Errorf("%w: a member cannot go on without itself", api.ErrInvalid)
	case w.at != 0 || slices.Contains(w.without, member):
	case len(w.without) == m.rules.Tolerated():
		return fmt.Errorf("%w: a cluster of %d can go on without %d of its members at most", api.ErrInvalid, m.rules.Members, m.rules.Tolerated())
	default:
		w.without, w.signed = slices.Sorted(slices.Values(append(slices.Clone(w.without), member))), false
	}
	m.store.put(consentKey, 0, appendMembers(nil, w.without))
	m.promised, m.dirty = true, true
	return nil
}

// raiseStore makes the first release refuse the store. It must come before our
// statement leaves, and before any record that the first release would misread.
func (m *Machine) raiseStore() {
	if w := &m.switchover; !w.raised {
		w.raised = true
		m.store.put(versionKey, storeVersion, nil)
	}
}

// tendStatements gives each upgraded peer our statement, and then the complete set. A
// liar may give its statement to one distant member only, whose batches never get in.
func (m *Machine) tendStatements() {
	w := &m.switchover
	if m.rules.Members == 1 {
		m.raiseStore()
	}
	if w.at != 0 || !w.raised {
		return
	}
	if !w.signed {
		w.signed = true
		own := statement{signer: m.config.Self, without: w.without}
		own.signature = m.config.Signer.Sign(own.signed(m.rules).Message)
		statements{own}.deliver(m, m.config.Self)
	}
	for member := range m.peers {
		if p := &m.peers[member]; p.up && p.upgraded && !p.hasStatements {
			list := w.complete
			if list == nil {
				list = slices.DeleteFunc(slices.Clone(w.gathered), func(s statement) bool { return s.signer != m.config.Self })
			}
			p.hasStatements, m.promised = true, true
			m.send(member, list.append(newFrame(KindStatements, 0)))
		}
	}
}

// statement is a member's word that it knows the new rules, and will never again run
// a program that lacks them. It also lists whom the member would go on without.
type statement struct {
	signer    int
	without   []int
	signature []byte
}

func (s statement) signed(rules *vote.Rules) sign.Check {
	message := appendMembers(codec.AppendCount(signedBytes(rules, statementDomain, 4), s.signer), s.without)
	return sign.Check{Member: s.signer, Message: message, Signature: s.signature}
}

// statements rise by signer. They are a message, and a record in a batch.
type statements []statement

var errIncompleteStatements = errors.New("a batch lacks a member's statement that it knows the new rules")

func (list statements) append(data []byte) []byte {
	data = codec.AppendCount(data, len(list))
	for _, s := range list {
		data = appendSignature(appendMembers(codec.AppendCount(data, s.signer), s.without), s.signature)
	}
	return data
}

func (r reader) statements() statements {
	list := make(statements, r.Count(r.size))
	for i := range list {
		list[i] = statement{signer: r.member(), without: r.members(r.size), signature: r.signature()}
		if i > 0 && list[i].signer <= list[i-1].signer {
			r.Fail(codec.ErrRange)
		}
	}
	return list
}

// complete reports whether each member has a statement, or is given up by n-t.
func (list statements) complete(rules *vote.Rules) bool {
	support := make([]int, rules.Members)
	for _, s := range list {
		support[s.signer] += rules.Quorum()
		for _, member := range s.without {
			support[member]++
		}
	}
	return slices.Min(support) >= rules.Quorum()
}

func (list statements) check(rules *vote.Rules, _ int) error {
	checks := make([]sign.Check, len(list))
	for i, s := range list {
		checks[i] = s.signed(rules)
	}
	return verify(rules, checks...)
}

// useful takes a complete set, or its sender's own statement. On one link, each of those
// must give up more members than the last.
func (list statements) useful(m *Machine, from int) bool {
	w := &m.switchover
	if w.at != 0 || w.complete != nil {
		return false
	}
	if len(list) != 1 || list[0].signer != from {
		return list.complete(m.rules)
	}
	return len(list[0].without) >= m.peers[from].leastConsents
}

func (list statements) deliver(m *Machine, from int) {
	w := &m.switchover
	if len(list) == 1 && list[0].signer == from {
		w.gathered = append(slices.DeleteFunc(w.gathered, func(s statement) bool { return s.signer == from }), list[0])
		slices.SortFunc(w.gathered, func(a, b statement) int { return a.signer - b.signer })
		m.peers[from].leastConsents, list = len(list[0].without)+1, slices.Clone(w.gathered)
	}
	isNews := from == m.config.Self
	if w.complete == nil && list.complete(m.rules) {
		w.complete, isNews = list, true
		m.raiseStore()
	}
	for member := range m.peers {
		m.peers[member].hasStatements = m.peers[member].hasStatements && !isNews
	}
	m.dirty = true
}

func (statements) kind() recordKind { return statementsRecord }

func (list statements) apply(m *Machine, _ int, height uint64) {
	if w := &m.switchover; w.at == 0 && list.complete(m.rules) {
		m.raiseStore()
		*w = switchover{at: height + switchLead, raised: true, without: w.without}
		m.store.put(switchKey, w.at, nil)
	}
}

// statements returns those of a batch that holds nothing else.
func (b *batch) statements() (list statements, found bool) {
	if len(b.records) == 1 && len(b.claims)+len(b.parcels) == 0 {
		list, found = b.records[0].(statements)
	}
	return list, found
}
