package log

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const echoDomain = "verdict/1/log/echo\x00"

// maxEchoPicks keeps the largest cluster's echo quorum within a frame.
const maxEchoPicks = 64

// echo is one member's signed word that it holds some batches of one height, and
// will vouch for no others in their slots.
type echo struct {
	height    uint64
	signer    int
	picks     []pick
	signed    []byte // the three fields above, encoded
	signature []byte
	stored    bool
}

func newEcho(rules *vote.Rules, key sign.Signer, height uint64, signer int, picks []pick) *echo {
	e := &echo{height: height, signer: signer, picks: picks}
	e.signed = binary.BigEndian.AppendUint64(make([]byte, 0, slotSize+2+len(picks)*pickSize), height)
	e.signed = appendPicks(codec.AppendCount(e.signed, signer), picks)
	e.signature = key.Sign(e.signedCheck(rules).Message)
	return e
}

func (r reader) echo() *echo {
	start := r.Rest()
	e := &echo{height: r.Uint64(), signer: r.member(), picks: r.picks(maxEchoPicks)}
	e.signed = r.since(start)
	e.signature = r.signature()
	return e
}

func (e *echo) append(data []byte) []byte {
	return appendSignature(append(data, e.signed...), e.signature)
}

func (e *echo) frame() []byte {
	return e.append(newFrame(KindEcho, len(e.signed)+1+len(e.signature)))
}

func (e *echo) signedCheck(rules *vote.Rules) sign.Check {
	message := append(append(signedBytes(rules, echoDomain, len(e.signed)), e.signed...), eraTag(rules)...)
	return sign.Check{Member: e.signer, Message: message, Signature: e.signature}
}

func (e *echo) check(rules *vote.Rules, from int) error {
	if e.signer != from {
		return errors.New("an echo is not its sender's own")
	}
	return verify(rules, e.signedCheck(rules))
}

// tally is the echoes of one digest in one slot.
type tally struct {
	digest hash
	echoes []*echo
}

// addEcho returns the tallies, and the one that the echo went to.
func addEcho(tallies []tally, digest hash, e *echo) ([]tally, tally) {
	i := slices.IndexFunc(tallies, func(t tally) bool { return t.digest == digest })
	if i < 0 {
		i, tallies = len(tallies), append(tallies, tally{digest: digest})
	}
	if !slices.ContainsFunc(tallies[i].echoes, func(other *echo) bool { return other.signer == e.signer }) {
		tallies[i].echoes = append(tallies[i].echoes, e)
	}
	return tallies, tallies[i]
}

func (e *echo) useful(m *Machine, _ int) bool {
	return slices.ContainsFunc(e.picks, func(p pick) bool { return m.needsEcho(e, p) })
}

func (e *echo) deliver(m *Machine, _ int) {
	if e.height > m.head.Height {
		m.open(e.height)
	}
	m.count(e)
}

// needsEcho takes only a signer's first echo in each slot, which bounds what a liar
// can make us hold. If its second is in an echo quorum, we can fetch that whole.
func (m *Machine) needsEcho(e *echo, p pick) bool {
	slot := Slot{e.height, p.sender}
	s := m.slot(slot)
	switch {
	case s.known || s.heard != nil && s.heard[e.signer]:
		return false
	case e.height <= m.head.Height:
		return m.lateSlot(slot) != nil
	default:
		return m.isLive(e.height) && (!s.rejected() || m.newRulesAt(e.height) && hasCargo(p.digest))
	}
}

// count adds an echo to the tallies of a height that is open or has settled.
func (m *Machine) count(e *echo) {
	for _, p := range e.picks {
		if !m.needsEcho(e, p) {
			continue
		}
		slot := Slot{e.height, p.sender}
		s := m.slot(slot)
		if s.heard == nil {
			s.heard = make([]bool, m.rules.Members)
		}
		s.heard[e.signer] = true
		var t tally
		if s.tallies, t = addEcho(s.tallies, p.digest, e); len(t.echoes) == m.rules.Quorum() {
			m.takeEchoQuorum(slot, t)
		}
	}
}

// signEchoes signs the height's new echoes.
func (m *Machine) signEchoes(h *height) {
	if len(h.unsigned) == 0 || !m.isAdmitted(h.number) || m.lingers(h, &h.echoing, (*slotState).held, false) {
		return
	}
	slices.SortFunc(h.unsigned, func(a, b pick) int { return a.sender - b.sender })
	for picks := range slices.Chunk(h.unsigned, maxEchoPicks) {
		h.echoFrames = append(h.echoFrames, m.sendEcho(h.number, picks))
	}
	h.unsigned = nil
	m.noteStep(h, &h.echoing)
}

func (m *Machine) sendEcho(height uint64, picks []pick) (frame []byte) {
	e := newEcho(m.rules, m.config.Signer, height, m.config.Self, picks)
	frame, m.promised = e.frame(), true
	m.send(Everyone, frame)
	m.count(e)
	return frame
}
