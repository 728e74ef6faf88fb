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

// maxEchoPicks keeps the largest cluster's certificate within a frame.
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
	e.signature = key.Sign(e.claim(rules).Message)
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

func (e *echo) claim(rules *vote.Rules) sign.Check {
	message := append(signedBytes(rules, echoDomain, len(e.signed)), e.signed...)
	return sign.Check{Member: e.signer, Message: message, Signature: e.signature}
}

func (e *echo) check(rules *vote.Rules, from int) error {
	if e.signer != from {
		return errors.New("an echo is not its sender's own")
	}
	return verify(rules, e.claim(rules))
}

func (e *echo) useful(m *Machine, _ int) bool {
	return m.notice(e.height) && slices.ContainsFunc(e.picks, func(p pick) bool {
		return m.slot(Slot{e.height, p.sender}).needsEcho(e.signer)
	})
}

func (e *echo) deliver(m *Machine, _ int) { m.count(m.open(e.height), e) }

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

// count takes only a signer's first echo in each slot, which bounds what a liar
// can make us hold. If its second is in a certificate, we can fetch that whole.
func (m *Machine) count(h *height, e *echo) {
	for _, p := range e.picks {
		s := &h.slots[p.sender]
		if !s.needsEcho(e.signer) {
			continue
		}
		if s.heard == nil {
			s.heard = make([]bool, m.rules.Members)
		}
		s.heard[e.signer] = true
		var t tally
		if s.tallies, t = addEcho(s.tallies, p.digest, e); len(t.echoes) == m.rules.Quorum() {
			m.certify(h, s, t)
		}
	}
}

// certify fixes a slot's digest. The echoes are stored at the next Flush.
func (m *Machine) certify(h *height, s *slotState, t tally) {
	holders := make([]int, len(t.echoes))
	for i, e := range t.echoes {
		holders[i] = e.signer
		if !e.stored {
			e.stored, h.unstored = true, append(h.unstored, e)
		}
	}
	s.certificate = t.echoes
	s.identify(t.digest, holders)
	m.dirty = true
}

// signEchoes signs the height's new echoes.
func (m *Machine) signEchoes(h *height) {
	if len(h.unsigned) == 0 || m.lingers(h, &h.echoAt, (*slotState).held) {
		return
	}
	slices.SortFunc(h.unsigned, func(a, b pick) int { return a.sender - b.sender })
	for picks := range slices.Chunk(h.unsigned, maxEchoPicks) {
		e := newEcho(m.rules, m.config.Signer, h.number, m.config.Self, picks)
		frame := e.frame()
		h.echoFrames = append(h.echoFrames, frame)
		m.send(Everyone, frame)
		m.count(h, e)
	}
	h.unsigned = nil
}

// storeCertificates keeps them beyond their height (rule 3). We may be the only
// honest member that has one, and a yes does not say which batch it was for.
func (m *Machine) storeCertificates(h *height) {
	for echoes := range slices.Chunk(h.unstored, m.rules.Members) {
		m.store.put(echoesKey(h.number, h.echoRecords), 0, appendEchoes(nil, echoes))
		h.echoRecords++
	}
	h.unstored = nil
}

func appendEchoes(data []byte, echoes []*echo) []byte {
	data = codec.AppendCount(data, len(echoes))
	for _, e := range echoes {
		data = e.append(data)
	}
	return data
}

func (r reader) echoes() []*echo {
	echoes := make([]*echo, r.Count(r.members))
	for i := range echoes {
		echoes[i] = r.echo()
	}
	return echoes
}

// findCertificate looks for a quorum in a sender's slot, among a height's echoes.
func findCertificate(echoes []*echo, sender, quorum int) (t tally, found bool) {
	var tallies []tally
	for _, e := range echoes {
		if i := slices.IndexFunc(e.picks, func(p pick) bool { return p.sender == sender }); i >= 0 {
			if tallies, t = addEcho(tallies, e.picks[i].digest, e); len(t.echoes) == quorum {
				return t, true
			}
		}
	}
	return tally{}, false
}

// certificate shows a peer which batch a slot holds.
type certificate struct {
	Slot
	tally // its digest is set by check
}

func certificateFrame(slot Slot, echoes []*echo) []byte {
	return appendEchoes(slot.append(newFrame(KindCertificate, slotSize)), echoes)
}

func (r reader) certificate() *certificate {
	return &certificate{Slot: r.slot(), tally: tally{echoes: r.echoes()}}
}

func (c *certificate) check(rules *vote.Rules, _ int) error {
	t, found := findCertificate(c.echoes, c.Sender, rules.Quorum())
	if !found {
		return errors.New("a certificate lacks a quorum")
	}
	checks := make([]sign.Check, len(t.echoes))
	for i, e := range t.echoes {
		if e.height != c.Height {
			return errors.New("a certificate has an echo of another height")
		}
		checks[i] = e.claim(rules)
	}
	c.tally = t
	return verify(rules, checks...)
}

func (c *certificate) useful(m *Machine, _ int) bool { return m.slot(c.Slot).lacksDigest() }

func (c *certificate) deliver(m *Machine, _ int) {
	h := m.open(c.Height)
	s := &h.slots[c.Sender]
	m.certify(h, s, c.tally)
	s.fetch = immediately // we have waited for the batch already
}
