package log

import (
	"errors"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// maxHandedBytes bounds the parcels that we carry for one origin.
const maxHandedBytes = 8 << 20

// handoverWait is how many delays a helper has before all are asked.
const handoverWait = 4

// handover asks a peer to include a parcel that was left out (rule 7).
type handover struct{ *parcel }

func (m *Machine) handoverFrame(p *parcel) []byte {
	if p.signature == nil {
		p.signature = m.config.Signer.Sign(p.claim(m.rules).Message)
	}
	return p.append(newFrame(KindHandover, parcelOverhead+len(p.body)))
}

// handOver passes on a parcel of ours that h left out. The first time it goes to
// one member whose batch got in, so that the log seldom stores it n times.
func (m *Machine) handOver(c *carried, h *height) {
	if c.handover.started {
		c.handed = true
		return
	}
	var helpers []int
	for member := range h.slots {
		if h.slots[member].accepted && m.peers[member].up {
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
	room := maxHandedBytes
	for _, c := range m.queue.carried {
		if (c.handed || c.handover.started) && m.expired(&c.handover, handoverWait*m.config.Delay) {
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
	return verify(rules, h.claim(rules))
}

func (h handover) useful(m *Machine, _ int) bool {
	count, size := 1, len(h.body)
	for _, c := range m.queue.carried {
		if c.origin == h.origin {
			if c.sequence == h.sequence {
				return false
			}
			count, size = count+1, size+len(c.body)
		}
	}
	return count <= markSpan && size <= maxHandedBytes && m.marks[h.origin].admits(h.sequence)
}

func (h handover) deliver(m *Machine, _ int) {
	m.queue.carried, m.dirty = append(m.queue.carried, &carried{parcel: h.parcel}), true
}
