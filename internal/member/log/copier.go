package log

import (
	"cmp"
	"slices"
	"time"
)

const (
	// runsPerSource is how many runs of batches one peer is asked for at a time.
	runsPerSource = 2
	// maxRuns bounds the runs that are asked for or held, each of about one Unit.
	maxRuns = 16
	// runWait is how many delays a peer has for a run, beside the time that its bytes need.
	runWait = 20
	// assumedRate is a link's speed in bytes a second, until a run has shown a real one.
	assumedRate = 500_000
	// levelWait is how many delays a copier may lag by, and count as level. It doubles
	// each time that proves too short.
	levelWait = 10
)

// Copier settles heights that its member takes no part in. It believes what t+1 members
// of the latest epoch say of a height, whichever epoch that height is from, as the keys
// of earlier epochs may have leaked.
type Copier struct {
	delay     time.Duration
	unit      int
	tolerated int
	sources   []*historySource

	vouched []outline // the heights after the machine's head
	after   uint64    // the height before the first of those
	runs    []*run    // their batches that are not empty, in order
	lastID  uint64
	rate    float64 // the highest at which a large run has come, in bytes a second, or 0

	level     bool
	aim       uint64 // a height that an honest source had
	aimUntil  time.Duration
	aimMisses int
}

// historySource is a member of the latest epoch.
type historySource struct {
	peer      int
	up, asked bool
	told      uint64    // its height
	heights   []outline // its account of those after the vouched ones
	weight    int       // of those
	runs      int       // that it has been asked for
	failures  int       // in a row
	restUntil time.Duration
	trimmed   uint64 // a height that it no longer has, or 0
}

// run is some batches that are fetched together.
type run struct {
	request batchRequest
	items   []item
	bytes   int
	batches []*batch // once they have come
	holders []*historySource

	source  *historySource // that it is expected from, or nil
	askedAt time.Duration
	tries   int
}

// NewCopier returns a copier that has no sources.
func NewCopier(delay time.Duration, unit int) *Copier { return &Copier{delay: delay, unit: unit} }

// Trust names the members of the latest epoch, of which some may be faulty. It forgets
// all that earlier sources have said, and takes every link to be down.
func (c *Copier) Trust(peers []int, tolerated int) {
	*c = Copier{delay: c.delay, unit: c.unit, tolerated: tolerated, lastID: c.lastID}
	for _, peer := range peers {
		c.sources = append(c.sources, &historySource{peer: peer})
	}
}

func (c *Copier) source(peer int) *historySource {
	if i := slices.IndexFunc(c.sources, func(s *historySource) bool { return s.peer == peer }); i >= 0 {
		return c.sources[i]
	}
	return nil
}

// SetLink reports that a peer's link is new, or gone.
func (c *Copier) SetLink(peer int, up bool) {
	s := c.source(peer)
	if s == nil {
		return
	}
	s.up, s.asked, s.trimmed = up, false, 0
	for _, r := range c.runs {
		if r.source == s {
			r.withdraw()
		}
	}
}

func (r *run) withdraw() {
	if r.source != nil {
		r.source.runs--
		r.source = nil
	}
}

// Target returns a height that an honest source has reached.
func (c *Copier) Target() uint64 {
	if len(c.sources) <= c.tolerated {
		return 0
	}
	heights := make([]uint64, len(c.sources))
	for i, s := range c.sources {
		heights[i] = s.told
	}
	slices.Sort(heights)
	return heights[len(heights)-1-c.tolerated]
}

// Level reports whether the copy has come close to the sources' logs.
func (c *Copier) Level() bool { return c.level }

// Receive takes in a message, if it is an answer.
func (c *Copier) Receive(now time.Duration, from int, message HistoryMessage) {
	switch s := c.source(from); {
	case s == nil:
	case message.page != nil:
		c.receivePage(s, message.page)
	case message.batches != nil:
		c.receiveBatches(now, s, message.batches)
	}
}

// end is the last height that has been vouched for.
func (c *Copier) end() uint64 { return c.after + uint64(len(c.vouched)) }

func (c *Copier) receivePage(s *historySource, page *outlines) {
	if !s.asked {
		return
	}
	s.asked, s.told = false, page.head.Height
	if len(page.heights) == 0 && page.after < s.told {
		s.trimmed = page.after + 1
	}
	for i, items := range page.heights {
		if page.after+uint64(i) == c.end()+uint64(len(s.heights)) {
			s.heights, s.weight = append(s.heights, items), s.weight+items.weight()
		}
	}
}

func (c *Copier) receiveBatches(now time.Duration, s *historySource, reply *batchReply) {
	i := slices.IndexFunc(c.runs, func(r *run) bool { return r.request.id == reply.id && r.batches == nil })
	if i < 0 {
		return
	}
	r := c.runs[i]
	if slices.EqualFunc(r.items, reply.batches, func(it item, b *batch) bool { return it.Slot == b.Slot && it.digest == b.digest }) {
		if r.source == s && r.bytes >= c.unit/4 {
			c.rate = max(c.rate, float64(r.bytes)/max(now-r.askedAt, time.Millisecond).Seconds())
		}
		r.withdraw()
		r.batches, s.failures, s.restUntil = reply.batches, 0, 0
	} else if r.source == s {
		c.fail(now, r)
	}
}

// deadline gives a source twice as long as the fastest would need for the runs that it may
// have before it, so a liar cannot lengthen the wait. It doubles each time the run fails.
func (c *Copier) deadline(r *run) time.Duration {
	crossing := time.Duration(float64(runsPerSource*r.bytes) / cmp.Or(c.rate, assumedRate) * float64(time.Second))
	return r.askedAt + (runWait*c.delay+2*crossing)<<min(r.tries-1, maxDoublings)
}

func (c *Copier) fail(now time.Duration, r *run) {
	s := r.source
	s.restUntil, s.failures = now+c.delay<<min(s.failures, maxDoublings), s.failures+1
	r.withdraw()
}

// Advance settles the heights that are here, up to the end of the machine's epoch. It
// returns the requests to send, and when to call it again at the latest.
func (c *Copier) Advance(now time.Duration, m *Machine) (frames []HistoryFrame, wake time.Duration) {
	for again := true; again; again = c.settle(m) {
		c.follow(m.head.Height)
		c.vouch()
	}
	c.judgeLevel(now, m.head.Height)
	for _, s := range c.sources {
		if after := c.end() + uint64(len(s.heights)); s.up && !s.asked && s.weight < 2*historyPageWeight && after+1 != s.trimmed {
			s.asked = true
			frames = append(frames, HistoryFrame{To: s.peer, Payload: historyRequest{after}.frame()})
		}
	}
	wake = Never
	for _, r := range c.runs {
		if r.source != nil && c.deadline(r) <= now {
			c.fail(now, r)
		}
		if r.source == nil && r.batches == nil && c.assign(now, r) {
			frames = append(frames, HistoryFrame{To: r.source.peer, Payload: r.request.frame()})
		}
		if r.source != nil {
			wake = min(wake, c.deadline(r))
		}
	}
	for _, s := range c.sources {
		if s.restUntil > now {
			wake = min(wake, s.restUntil)
		}
	}
	return frames, wake
}

// follow drops the heights that the machine has settled by itself. Those between two
// epochs have no batches. If others had any, all starts afresh.
func (c *Copier) follow(head uint64) {
	for c.after < head && len(c.vouched) > 0 && len(c.vouched[0]) == 0 {
		c.after, c.vouched = c.after+1, c.vouched[1:]
	}
	if c.after == head {
		return
	}
	for _, r := range c.runs {
		r.withdraw()
	}
	for _, s := range c.sources {
		// A request that is out asks for what follows these heights, and that may never come.
		s.heights, s.weight, s.asked = nil, 0, false
	}
	c.after, c.vouched, c.runs = head, nil, nil
}

// vouch takes the heights that t+1 sources describe alike, as far as there is room.
func (c *Copier) vouch() {
	for len(c.runs) < maxRuns && len(c.vouched) < maxRuns*maxRun {
		items, holders := c.nextVouched()
		if holders == nil {
			return
		}
		for _, s := range c.sources {
			if len(s.heights) > 0 {
				s.weight, s.heights = s.weight-s.heights[0].weight(), s.heights[1:]
			}
		}
		c.vouched = append(c.vouched, items)
		for _, it := range items {
			if it.digest != emptyDigest {
				c.want(it, holders)
			}
		}
	}
}

func (c *Copier) nextVouched() (items outline, holders []*historySource) {
	for _, s := range c.sources {
		if len(s.heights) == 0 {
			continue
		}
		holders = holders[:0]
		for _, other := range c.sources {
			if len(other.heights) > 0 && slices.Equal(other.heights[0], s.heights[0]) {
				holders = append(holders, other)
			}
		}
		if len(holders) > c.tolerated {
			return s.heights[0], holders
		}
	}
	return nil, nil
}

// want adds a batch of the last vouched height to a run that nobody has been asked for.
func (c *Copier) want(it item, holders []*historySource) {
	var r *run
	if len(c.runs) > 0 {
		r = c.runs[len(c.runs)-1]
	}
	if r == nil || r.tries > 0 || r.batches != nil || len(r.items) == maxRun || r.bytes+it.bytes > c.unit {
		c.lastID++
		r = &run{request: batchRequest{id: c.lastID}}
		c.runs = append(c.runs, r)
	}
	r.request.batches = append(r.request.batches, placed{it.Slot, c.end()})
	r.items, r.bytes, r.holders = append(r.items, it), r.bytes+it.bytes, holders
}

// assign chooses the source that has failed least, and then the one with the least to do.
func (c *Copier) assign(now time.Duration, r *run) bool {
	last := r.request.batches[len(r.items)-1].at
	for _, s := range c.sources {
		if !s.up || s.restUntil > now || s.runs >= runsPerSource || s.told < last && !slices.Contains(r.holders, s) {
			continue
		}
		if best := r.source; best == nil || s.failures < best.failures || s.failures == best.failures && s.runs < best.runs {
			r.source = s
		}
	}
	if r.source == nil {
		return false
	}
	r.source.runs++
	r.askedAt, r.tries = now, r.tries+1
	return true
}

// settle reports whether it has settled any height.
func (c *Copier) settle(m *Machine) (settled bool) {
	for len(c.vouched) > 0 && !m.Closed() && m.store.err == nil {
		batches, here := c.take(c.vouched[0])
		if !here {
			break
		}
		m.settleCopy(c.vouched[0], batches)
		c.after, c.vouched, settled = c.after+1, c.vouched[1:], true
	}
	return settled && m.store.err == nil
}

// take removes the next height's batches from the runs, if all of them have come.
func (c *Copier) take(items outline) (batches []*batch, here bool) {
	needed := 0
	for _, it := range items {
		if it.digest != emptyDigest {
			needed++
		}
	}
	for _, r := range c.runs {
		if len(batches) == needed || r.batches == nil {
			break
		}
		batches = append(batches, r.batches[:min(len(r.batches), needed-len(batches))]...)
	}
	if len(batches) < needed {
		return nil, false
	}
	for needed > 0 {
		r := c.runs[0]
		taken := min(len(r.batches), needed)
		if r.batches, needed = r.batches[taken:], needed-taken; len(r.batches) == 0 {
			c.runs[0], c.runs = nil, c.runs[1:]
		}
	}
	return batches, true
}

// judgeLevel times how long it takes to reach what the sources had at some moment.
func (c *Copier) judgeLevel(now time.Duration, head uint64) {
	if c.level || head < c.aim {
		return
	}
	if c.aim > 0 && now > c.aimUntil {
		c.aimMisses++
	} else if c.aim > 0 {
		c.level = true
		return
	}
	c.aim, c.aimUntil = c.Target(), now+levelWait*c.delay<<min(c.aimMisses, maxDoublings)
	c.level = c.aim > 0 && head >= c.aim
}
