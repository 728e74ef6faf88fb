package log

import (
	"encoding/binary"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// item names a batch that is in the log.
type item struct {
	Slot
	digest hash
	bytes  int // of its frame, or 0 if that is not known
}

// outline is the batches that one height adds, in the log's order.
type outline []item

// maxOutline is the most batches that one height adds.
func maxOutline(members int) int { return members * (1 + maxClaims) }

// weight is what an outline counts as in a window.
func (o outline) weight() int { return 1 + len(o) }

func (o outline) usage() (u usage) {
	for _, it := range o {
		u = u.with(it.bytes)
	}
	return u
}

func (o outline) namesSameBatches(other outline) bool {
	return slices.EqualFunc(o, other, func(a, b item) bool { return a.Slot == b.Slot && a.digest == b.digest })
}

// senderAt returns whose accepted batch comes at a place in a height's order. The
// first place goes round, so that no member always has the first word.
func (m *Machine) senderAt(number uint64, place int) int {
	return int((number + uint64(place)) % uint64(m.rules.Members))
}

// pageWeight ends a page of outlines, which keeps it small enough to be prompt.
const pageWeight = 128

// outlines is a page of the heights that its sender has settled (rule 9).
type outlines struct {
	alwaysUseful
	head    Head
	after   uint64 // the height before the first
	heights []outline
}

func (h Head) append(data []byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, h.Height), h.Size)
}

func (r reader) head() Head { return Head{r.Uint64(), r.Uint64()} }

func (o *outlines) frame() []byte { return o.appendTo(newFrame(KindOutlines, 128)) }

func (o *outlines) appendTo(frame []byte) []byte {
	frame = binary.BigEndian.AppendUint64(o.head.append(frame), o.after)
	frame = codec.AppendCount(frame, len(o.heights))
	for _, items := range o.heights {
		frame = codec.AppendCount(frame, len(items))
		for _, it := range items {
			frame = binary.BigEndian.AppendUint32(append(it.append(frame), it.digest[:]...), uint32(it.bytes))
		}
	}
	return frame
}

func (r reader) outlines() *outlines { return r.outlinesUpTo(pageWeight) }

func (r reader) outlinesUpTo(heights int) *outlines {
	o := &outlines{head: r.head(), after: r.Uint64(), heights: make([]outline, r.Count(heights))}
	for i := range o.heights {
		for range r.Count(maxOutline(r.size)) {
			if r.Err() != nil {
				break
			}
			o.heights[i] = append(o.heights[i], item{r.slot(), r.hash(), r.batchSize()})
		}
	}
	return o
}

func (o *outlines) deliver(m *Machine, from int) {
	m.noteHead(from, o.head)
	for i, items := range o.heights {
		m.weigh(o.after+1+uint64(i), from, items)
	}
}

// report is what peers say about one height that we have not settled.
type report struct {
	accounts []account
	vouched  bool // t+1 peers name the same batches, and so an honest one does
	outline  outline
	holders  []int
	planned  usage // what it takes of the window, once its batches are asked for
}

// account is an outline, and the peers that gave it.
type account struct {
	outline outline
	members []int
}

func (r *report) hasAccountFrom(member int) bool {
	return r != nil && slices.ContainsFunc(r.accounts, func(a account) bool { return slices.Contains(a.members, member) })
}

func (m *Machine) isVouched(number uint64) bool {
	r := m.catchUp.reports[number]
	return r != nil && r.vouched
}

// weigh counts a peer's first account of a height.
func (m *Machine) weigh(number uint64, from int, o outline) {
	p, r := &m.peers[from], m.catchUp.reports[number]
	if number <= m.head.Height || p.outlined >= m.limits.outlined || r.hasAccountFrom(from) {
		return
	}
	if r == nil {
		r = &report{}
		m.catchUp.reports[number] = r
	}
	p.outlined += o.weight()
	i := slices.IndexFunc(r.accounts, func(a account) bool { return slices.Equal(a.outline, o) })
	if i < 0 {
		i, r.accounts = len(r.accounts), append(r.accounts, account{outline: o})
	}
	r.accounts[i].members = append(r.accounts[i].members, from)

	// The sizes may differ: members that have not upgraded give none, and a liar gives
	// any. Until t+1 agree on those too, the largest keep memory within its limit.
	var holders []int
	largest := o
	for _, a := range r.accounts {
		if a.outline.namesSameBatches(o) {
			if holders = append(holders, a.members...); a.outline.usage().bytes > largest.usage().bytes {
				largest = a.outline
			}
		}
	}
	if len(holders) <= m.rules.Tolerated() {
		return
	}
	if len(r.accounts[i].members) > m.rules.Tolerated() {
		r.outline = o
	} else if !r.vouched {
		r.outline = largest
	}
	r.vouched, r.holders = true, holders
}

// forgetReport ends the report on a height that has settled.
func (m *Machine) forgetReport(number uint64) {
	c := &m.catchUp
	r := c.reports[number]
	if r == nil {
		return
	}
	for _, a := range r.accounts {
		for _, member := range a.members {
			m.peers[member].outlined -= a.outline.weight()
		}
	}
	c.ahead = usage{c.ahead.slots - r.planned.slots, c.ahead.bytes - r.planned.bytes}
	delete(c.reports, number)
}
