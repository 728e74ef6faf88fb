package log

import (
	"errors"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const parcelDomain = "verdict/1/log/parcel\x00"

// handoverWait is how many delays a helper has before all are asked.
const handoverWait = 4

// handover asks a peer to include a parcel that was left out (old rules).
type handover struct{ *parcel }

// signed is what the origin signs. It covers the entries as well as their number:
// otherwise a helper could put other entries under the number, and the true ones
// would be dropped as a copy.
func (p *parcel) signed(rules *vote.Rules) sign.Check {
	message := append(signedBytes(rules, parcelDomain, len(p.digest)), p.digest[:]...)
	return sign.Check{Member: p.origin, Message: message, Signature: p.signature}
}

func (m *Machine) handoverFrame(p *parcel) []byte {
	if p.signature == nil {
		p.signature = m.config.Signer.Sign(p.signed(m.rules).Message)
	}
	return p.appendOld(newFrame(KindHandover, parcelOverhead+len(p.body)))
}

// handOver passes on a parcel of ours that a height left out. The first time it goes to
// one member whose batch got in, so that the log seldom stores it n times.
func (m *Machine) handOver(c *carried) {
	if c.handover.started {
		c.handed = true
		return
	}
	var helpers []int
	for member := range m.peers {
		if p := &m.peers[member]; !p.leftOut && p.up {
			helpers = append(helpers, member)
		}
	}
	if len(helpers) > 0 {
		c.handed = true
		m.send(helpers[c.sequence%uint64(len(helpers))], m.handoverFrame(c.parcel))
	}
}

// tendHandovers gives overdue parcels to everyone, and tries them again itself.
func (m *Machine) tendHandovers() {
	room := m.limits.handed
	for _, c := range m.queue.carried {
		if (c.handed || c.handover.started) && m.runTimer(&c.handover, handoverWait*m.config.Delay) {
			c.handed = false
			if room -= len(c.body); room >= 0 {
				m.send(Everyone, m.handoverFrame(c.parcel))
			}
		}
	}
}

func (h handover) check(rules *vote.Rules, from int) error {
	if h.origin != from {
		return errors.New("a parcel is not its sender's own")
	}
	h.hash()
	return verify(rules, h.signed(rules))
}

func (h handover) useful(m *Machine, _ int) bool {
	if m.NewRules() {
		return false
	}
	count, size := 1, len(h.body)
	for _, c := range m.queue.carried {
		if c.origin == h.origin {
			if c.sequence == h.sequence {
				return false
			}
			count, size = count+1, size+len(c.body)
		}
	}
	return count <= numberingSpan && h.load().fits(m.limits.batch) && size <= m.limits.handed && m.numberings[h.origin].admits(h.sequence)
}

func (h handover) deliver(m *Machine, _ int) {
	m.queue.carried, m.dirty = append(m.queue.carried, &carried{parcel: h.parcel}), true
}
