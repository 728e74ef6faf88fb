package log

import (
	"encoding/binary"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// maxSummaryBytes ends a summary once the batches that it names are this large.
// That bounds what a member fetches ahead.
const maxSummaryBytes = 8 << 20

// status tells a peer our settled height, and asks for a summary of later ones.
type status struct {
	unsigned
	settled uint64
}

func (m *Machine) statusFrame() []byte {
	return binary.BigEndian.AppendUint64(newFrame(KindStatus, 8), m.head.Height)
}

func (m *Machine) askPeers() {
	m.send(Everyone, m.statusFrame())
	m.lagging, m.askAt = false, m.now+m.config.Delay
}

// tendLag asks what we have missed, when a peer seems to be far ahead.
func (m *Machine) tendLag() {
	if m.lagging && m.due(m.askAt) {
		m.askPeers()
	}
}

func (status) useful(*Machine, int) bool { return true }

func (s status) deliver(m *Machine, from int) {
	p := &m.peers[from]
	p.settled, m.dirty = s.settled, true
	if !p.spend(lookupCost) {
		return
	}
	reply := summary{settled: m.head.Height, after: s.settled}
	for number, size := s.settled, 0; number < m.head.Height && len(reply.heights) < MaxWindow && size < maxSummaryBytes; {
		number++
		p.budget -= lookupCost
		var picks []pick
		for _, part := range m.store.settlement(m.rules.Members, number).parts {
			picks, size = append(picks, part.pick), size+part.bytes
		}
		slices.SortFunc(picks, func(a, b pick) int { return a.sender - b.sender })
		reply.heights = append(reply.heights, picks)
	}
	m.send(from, reply.frame())
}

// summary names the batches that its sender accepted at some heights (rule 9).
type summary struct {
	unsigned
	settled uint64
	after   uint64 // the height before the first
	heights [][]pick
}

func (s *summary) frame() []byte {
	frame := binary.BigEndian.AppendUint64(newFrame(KindSummary, 18), s.settled)
	frame = codec.AppendCount(binary.BigEndian.AppendUint64(frame, s.after), len(s.heights))
	for _, picks := range s.heights {
		frame = appendPicks(frame, picks)
	}
	return frame
}

func (r reader) summary() *summary {
	s := &summary{settled: r.Uint64(), after: r.Uint64(), heights: make([][]pick, r.Count(MaxWindow))}
	for i := range s.heights {
		s.heights[i] = r.picks(r.members)
	}
	return s
}

func (*summary) useful(*Machine, int) bool { return true }

func (s *summary) deliver(m *Machine, from int) {
	m.peers[from].settled, m.dirty = s.settled, true
	for i, picks := range s.heights {
		if number := s.after + 1 + uint64(i); m.inWindow(number) {
			m.weigh(m.height(number), from, picks)
		}
	}
}

// claim is what some peers say that they accepted at a height.
type claim struct {
	picks   []pick
	members []int
}

// weigh counts a peer's first claim about a height.
func (m *Machine) weigh(h *height, from int, picks []pick) {
	if slices.ContainsFunc(h.claims, func(c claim) bool { return slices.Contains(c.members, from) }) {
		return
	}
	i := slices.IndexFunc(h.claims, func(c claim) bool { return slices.Equal(c.picks, picks) })
	if i < 0 {
		i, h.claims = len(h.claims), append(h.claims, claim{picks: picks})
	}
	c := &h.claims[i]
	if c.members = append(c.members, from); len(c.members) <= m.rules.Tolerated() {
		return
	}

	// One of them is honest. Each that comes later is one more to fetch from.
	m.open(h.number)
	for _, p := range picks {
		s := &h.slots[p.sender]
		s.identify(p.digest, c.members)
		h.decide(p.sender, true)
		if !s.fetch.started {
			s.fetch = immediately
		}
	}
	for sender := range h.slots {
		h.decide(sender, false)
	}
	h.vouched = true
}
