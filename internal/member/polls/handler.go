package polls

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
)

func init() {
	log.Register(log.PollRecord, log.RecordSpec{
		MaxBody: maxRecord,
		Check:   checkRecord,
		New:     func(log.Config) log.Handler { return &Counter{} },
	})
}

func heightOf(s *log.Step) height { return height{s, Members{s.Rules, s.Keys}, s.Time.UnixMilli()} }

// Load implements [log.Handler].
func (c *Counter) Load(state []byte) (err error) {
	c.cached, c.held = nil, nil
	c.summary, err = decodeSummary(state)
	return err
}

// Save implements [log.Handler].
func (c *Counter) Save() []byte { return c.encode() }

// Apply implements [log.Handler].
func (c *Counter) Apply(s *log.Step, r log.Record) error {
	return c.apply(heightOf(s), r.Author, r.Body)
}

// EndHeight implements [log.Handler].
func (c *Counter) EndHeight(s *log.Step) (changed bool) { return c.expire(heightOf(s)) }

// BeginEpoch runs once when the members have changed.
func (c *Counter) BeginEpoch(s *log.Step) { c.changeMembers(heightOf(s)) }

// Due implements [log.Alarm], so that a poll also expires on an idle log.
func (c *Counter) Due() time.Time {
	if c.due == 0 {
		return time.Time{}
	}
	return time.UnixMilli(c.due)
}

// Fact implements [log.Attester] for the poll that subject names (rule 6). A member signs
// nothing about an open poll, whose tally can still change.
func (c *Counter) Fact(rules *vote.Rules, rows log.Rows, subject []byte) []byte {
	p, found := readPoll(rows, readRef(codec.NewReader(subject)))
	if !found || p.State == poll.Open {
		return nil
	}
	return poll.OutcomeMessage(rules.Cluster, p.Outcome())
}
