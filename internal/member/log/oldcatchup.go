package log

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// This file has the messages with which a member catches up from a peer that has not
// upgraded, and that peer from it. Each page takes a round trip.

// maxSummaryBytes ends a summary once the batches that it names are this large.
// That bounds what a member fetches ahead.
const maxSummaryBytes = 8 << 20

// oldPaging is where we are in such a peer's summaries.
type oldPaging struct {
	end   uint64 // the last height of its latest summary
	fresh bool   // that summary named a height, and we have not asked since
	askAt time.Duration
}

// askOldPeers asks for the next summaries, once the last have been used.
func (m *Machine) askOldPeers() {
	for member := range m.peers {
		p := &m.peers[member]
		if !p.up || p.upgraded || m.head.Height < p.paging.end || m.NewRules() {
			continue
		}
		if p.paging.fresh || p.paging.askAt <= m.now {
			p.paging.fresh, p.paging.askAt = false, m.now+m.config.Delay
			m.send(member, m.statusFrame())
		}
	}
}

// status tells a peer our settled height, and asks for a summary of later ones.
type status struct {
	alwaysUseful
	settled uint64
}

func (m *Machine) statusFrame() []byte {
	return binary.BigEndian.AppendUint64(newFrame(KindStatus, 8), m.head.Height)
}

func (s status) deliver(m *Machine, from int) {
	m.noteHead(from, Head{Height: s.settled})
	p := &m.peers[from]
	if m.floor() > 0 || s.settled < m.base.Height || !p.spend(lookupCost) {
		return
	}
	reply := summary{settled: m.head.Height, after: s.settled}
	for number, size := s.settled, 0; number < m.head.Height && !m.newRulesAt(number+1) && len(reply.heights) < MaxWindow && size < maxSummaryBytes; {
		number++
		p.budget -= lookupCost
		var picks []pick
		for _, part := range m.store.settlement(m.rules.Members, number).parts {
			picks, size = append(picks, pick{part.Sender, part.digest}), size+part.bytes
		}
		slices.SortFunc(picks, func(a, b pick) int { return a.sender - b.sender })
		reply.heights = append(reply.heights, picks)
	}
	m.sendIn(from, reply.frame(), false)
}

// summary names the batches that its sender accepted at some heights.
type summary struct {
	alwaysUseful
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
		s.heights[i] = r.picks(r.size)
	}
	return s
}

func (s *summary) deliver(m *Machine, from int) {
	m.noteHead(from, Head{Height: s.settled})
	for i, picks := range s.heights {
		number := s.after + 1 + uint64(i)
		if !m.inWindow(number) || m.newRulesAt(number) {
			continue
		}
		first, _ := slices.BinarySearchFunc(picks, m.senderAt(number, 0), func(p pick, sender int) int { return p.sender - sender })
		var items outline
		for _, p := range slices.Concat(picks[first:], picks[:first]) {
			items = append(items, item{Slot: Slot{number, p.sender}, digest: p.digest})
		}
		m.weigh(number, from, items)
		m.peers[from].paging.end, m.peers[from].paging.fresh = number, true
	}
}
