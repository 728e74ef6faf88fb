package log

import (
	"errors"
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// takeEchoQuorum fixes the digest of a slot that is open or late.
func (m *Machine) takeEchoQuorum(slot Slot, t tally) {
	m.slot(slot).identify(t)
	m.dirty = true
	if slot.Height <= m.head.Height {
		m.store.put(lateEchoQuorumKey(slot), 0, appendEchoes(nil, t.echoes))
		return
	}
	h := m.heights[slot.Height]
	for _, e := range t.echoes {
		if !e.stored {
			e.stored, h.unstored = true, append(h.unstored, e)
		}
	}
}

// storeEchoQuorums keeps them beyond their height (rule 3). We may be the only
// honest member that has one, and a yes does not say which batch it was for.
func (m *Machine) storeEchoQuorums(h *height) {
	for echoes := range slices.Chunk(h.unstored, m.rules.Members) {
		record := appendEchoes(nil, echoes)
		m.store.put(echoesKey(h.number, h.echoRecords), 0, record)
		h.echoRecords++
		if m.newRulesAt(h.number) {
			m.unjournaled = append(m.unjournaled, record)
		}
	}
	h.unstored = nil
}

// storedEchoQuorum returns the echo quorum of a slot whose height has settled, if
// we have one, and the number of bytes that it read.
func (m *Machine) storedEchoQuorum(slot Slot) (t tally, loaded int) {
	if slot.Height <= m.floor() {
		return tally{}, 0
	}
	before := m.store.loaded
	var echoes []*echo
	if !m.store.decode(m.rules.Members, lateEchoQuorumKey(slot), func(r reader) { echoes = r.echoes() }) {
		echoes, _ = m.store.echoes(m.rules.Members, slot.Height)
	}
	t, _ = findEchoQuorum(echoes, slot.Sender, m.rules.Quorum())
	return t, m.store.loaded - before
}

func appendEchoes(data []byte, echoes []*echo) []byte {
	data = codec.AppendCount(data, len(echoes))
	for _, e := range echoes {
		data = e.append(data)
	}
	return data
}

func (r reader) echoes() []*echo {
	echoes := make([]*echo, r.Count(r.size))
	for i := range echoes {
		echoes[i] = r.echo()
	}
	return echoes
}

// findEchoQuorum looks for a quorum in a sender's slot, among a height's echoes.
func findEchoQuorum(echoes []*echo, sender, quorum int) (t tally, found bool) {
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

// echoQuorum shows a peer which batch a slot holds.
type echoQuorum struct {
	Slot
	tally // its digest is set by check
}

func echoQuorumFrame(slot Slot, echoes []*echo) []byte {
	return appendEchoes(slot.append(newFrame(KindEchoQuorum, slotSize)), echoes)
}

func (r reader) echoQuorum() *echoQuorum {
	return &echoQuorum{Slot: r.slot(), tally: tally{echoes: r.echoes()}}
}

func (c *echoQuorum) check(rules *vote.Rules, _ int) error {
	t, found := findEchoQuorum(c.echoes, c.Sender, rules.Quorum())
	if !found {
		return errors.New("an echo quorum has too few equal echoes")
	}
	checks := make([]sign.Check, len(t.echoes))
	for i, e := range t.echoes {
		if e.height != c.Height {
			return errors.New("an echo quorum has an echo of another height")
		}
		checks[i] = e.signedCheck(rules)
	}
	c.tally = t
	return verify(rules, checks...)
}

// useful takes an echo quorum that we have asked for, or one that may lead to a claim.
func (c *echoQuorum) useful(m *Machine, _ int) bool {
	switch s := m.slot(c.Slot); {
	case s.known || s.accepted:
		return s.lacksDigest()
	case c.Height > m.head.Height:
		return m.newRulesAt(c.Height) && m.isLive(c.Height)
	default:
		// One with too few echoes goes on to its check, and so costs its sender the link.
		if t, found := findEchoQuorum(c.echoes, c.Sender, m.rules.Quorum()); found && !hasCargo(t.digest) {
			return false
		}
		return m.lateSlot(c.Slot) != nil || len(m.peers[c.Sender].late) < m.limits.lateSlots && m.adoptable(c.Slot)
	}
}

func (c *echoQuorum) deliver(m *Machine, _ int) {
	if c.Height > m.head.Height {
		m.open(c.Height)
	} else {
		m.openLate(c.Slot)
	}
	m.takeEchoQuorum(c.Slot, c.tally)
}
