package log

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// An attestation is a member's signature on a fact of the agreed state that never
// changes, such as a poll's outcome. Those of t+1 members prove the fact to someone who
// has no log. They are gathered when a user asks, and never stored, so a fact that nobody
// asks about costs nothing, and a proof always bears the keys of the present members.

const (
	maxSubject = 512 // bytes that name a fact
	maxFact    = 256 // bytes that are signed
	// maxGatherings is how many facts a member gathers signatures on at one time, and so
	// how many requests it keeps from each peer.
	maxGatherings = 64
	// maxAttested is how many facts keep their signatures in memory. It is many times
	// maxGatherings, so that each stays until its user has come for it.
	maxAttested = 16 * maxGatherings
)

// Rows reads the rows of one kind of record. The caller does not change a value.
type Rows interface {
	Get(key string) (value []byte, found bool)
}

// Attester is a Handler whose members sign facts about its state.
type Attester interface {
	// Fact returns what to sign about a subject, which may be any bytes from a peer. The
	// message starts with a domain, and is true at every later height. It is nil if there
	// is nothing to sign yet.
	Fact(rules *vote.Rules, rows Rows, subject []byte) []byte
}

// topic names a fact.
type topic struct {
	kind    RecordKind
	subject string
}

type gathering struct {
	topic
	fact       []byte
	signatures []proof.Signature
	timer      retry
}

func (g *gathering) signedBy(member int) bool {
	return slices.ContainsFunc(g.signatures, func(s proof.Signature) bool { return s.Member == member })
}

type attestations struct {
	gatherings []*gathering
	done       map[topic][]proof.Signature
	doneOrder  []topic // oldest first
	count      uint64  // of all gatherings that have ended
}

func (a *attestations) isGathering(t topic) bool {
	return slices.ContainsFunc(a.gatherings, func(g *gathering) bool { return g.topic == t })
}

// Table returns the head of the agreed table at Head.
func (m *Machine) Table() TableHead { return m.agreed.Table }

// Members returns the rules and the keys with which the next height is applied, and this
// member's key. That is empty if it is not among them.
func (m *Machine) Members() (rules *vote.Rules, keys []string, own string) {
	if m.config.Self >= 0 {
		own = m.agreed.keys[m.config.Self]
	}
	return m.rules, m.agreed.keys, own
}

// Attest returns the signatures of t+1 members on a fact, by rising member. The caller
// does not change them. If it has too few, it returns nil and gathers them: try again
// when Output.Attested has risen.
func (m *Machine) Attest(kind RecordKind, subject []byte) []proof.Signature {
	a, t := &m.attestations, topic{kind, string(subject)}
	if a.done[t] != nil || len(a.gatherings) == maxGatherings || a.isGathering(t) {
		return a.done[t]
	}
	if fact := m.fact(t); fact != nil {
		a.gatherings, m.dirty = append(a.gatherings, &gathering{topic: t, fact: fact, timer: immediately}), true
		(&attestation{fact, m.config.Signer.Sign(fact)}).deliver(m, m.config.Self)
	}
	return a.done[t]
}

func (m *Machine) fact(t topic) []byte {
	switch t.kind {
	case stampTopic:
		return m.stampFact([]byte(t.subject))
	case TrimRecord:
		return m.baseFact(t.subject)
	}
	attester, ok := m.agreed.handlers[t.kind].(Attester)
	if !ok {
		return nil
	}
	return attester.Fact(m.rules, m.stepFor(t.kind), []byte(t.subject))
}

func (m *Machine) tendAttestations() {
	for member := range m.peers {
		if p := &m.peers[member]; len(p.factsWanted) > 0 {
			p.factsWanted = slices.DeleteFunc(p.factsWanted, func(q *factRequest) bool { return m.answer(member, q) })
		}
	}
	// The peers may have trimmed what a gathering is about. A user who still waits asks again.
	a := &m.attestations
	before := len(a.gatherings)
	a.gatherings = slices.DeleteFunc(a.gatherings, func(g *gathering) bool { return g.timer.tries > maxDoublings })
	a.count += uint64(before - len(a.gatherings))
	for _, g := range a.gatherings {
		if !m.runTimer(&g.timer, rootWait*m.beat()) {
			continue
		}
		request := (&factRequest{topic: g.topic, height: m.head.Height}).frame()
		for member := range m.peers {
			if !g.signedBy(member) {
				m.send(member, request)
			}
		}
	}
}

// answer reports whether it is done with a request. A member that lacks the fact looks
// once more, when its log is as long as the asker's.
func (m *Machine) answer(to int, q *factRequest) (done bool) {
	switch {
	case q.tried && m.head.Height < q.height:
		return false
	case !m.peers[to].spend(rootCost):
		m.wakeAt(m.now + budgetWait)
		return false
	}
	loaded := m.store.loaded
	fact := m.fact(q.topic)
	m.peers[to].budget -= m.store.loaded - loaded
	if q.tried = true; fact != nil {
		m.send(to, (&attestation{fact, m.config.Signer.Sign(fact)}).frame())
	}
	return fact != nil || m.head.Height >= q.height
}

// askForFactsAgain is for a new link, which may be the one that a gathering waits for.
func (m *Machine) askForFactsAgain(member int) {
	m.peers[member].factsWanted = nil
	for _, g := range m.attestations.gatherings {
		if !g.signedBy(member) {
			m.send(member, (&factRequest{topic: g.topic, height: m.head.Height}).frame())
		}
	}
}

// factRequest asks for an attestation.
type factRequest struct {
	alwaysUseful
	topic
	height uint64 // the asker's
	tried  bool
}

func (q *factRequest) frame() []byte {
	frame := append(newFrame(KindFactRequest, 1+8+4+len(q.subject)), byte(q.kind))
	return appendSized(binary.BigEndian.AppendUint64(frame, q.height), []byte(q.subject))
}

func (r reader) factRequest() *factRequest {
	kind, height, subject := RecordKind(r.Byte()), r.Uint64(), r.sized(maxSubject)
	if kind >= recordKinds {
		r.Fail(codec.ErrRange)
	}
	return &factRequest{topic: topic{kind, string(subject)}, height: height}
}

func (q *factRequest) deliver(m *Machine, from int) {
	p, own := &m.peers[from], *q
	p.factsWanted = slices.DeleteFunc(p.factsWanted, func(other *factRequest) bool { return other.topic == q.topic })
	if len(p.factsWanted) == maxGatherings { // the asker has got the oldest from others
		p.factsWanted = slices.Delete(p.factsWanted, 0, 1)
	}
	p.factsWanted, m.dirty = append(p.factsWanted, &own), true
}

// attestation answers a factRequest.
type attestation struct{ fact, signature []byte }

func (a *attestation) frame() []byte {
	return appendSignature(appendSized(newFrame(KindAttestation, 4+len(a.fact)+1+len(a.signature)), a.fact), a.signature)
}

func (r reader) attestation() *attestation { return &attestation{r.sized(maxFact), r.signature()} }

func (a *attestation) check(rules *vote.Rules, from int) error {
	return verify(rules, sign.Check{Member: from, Message: a.fact, Signature: a.signature})
}

// wantedBy returns the place of the gathering that lacks this attestation, or -1.
func (a *attestation) wantedBy(m *Machine, from int) int {
	return slices.IndexFunc(m.attestations.gatherings, func(g *gathering) bool { return bytes.Equal(g.fact, a.fact) && !g.signedBy(from) })
}

func (a *attestation) useful(m *Machine, from int) bool { return a.wantedBy(m, from) >= 0 }

func (a *attestation) deliver(m *Machine, from int) {
	all, place := &m.attestations, a.wantedBy(m, from)
	g := all.gatherings[place]
	g.signatures = append(g.signatures, proof.Signature{Member: from, Bytes: slices.Clone(a.signature)})
	if len(g.signatures) <= m.rules.Tolerated() {
		return
	}
	slices.SortFunc(g.signatures, func(a, b proof.Signature) int { return a.Member - b.Member })
	if all.done == nil {
		all.done = map[topic][]proof.Signature{}
	}
	if len(all.doneOrder) == maxAttested {
		delete(all.done, all.doneOrder[0])
		all.doneOrder = all.doneOrder[1:]
	}
	all.done[g.topic], all.doneOrder = g.signatures, append(all.doneOrder, g.topic)
	all.gatherings = slices.Delete(all.gatherings, place, place+1)
	all.count++
	m.dirty = true
}
