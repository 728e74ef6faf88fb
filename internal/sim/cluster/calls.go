package cluster

import (
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// Propose is a user's call to an honest member that is up. See [host.Host.Propose].
func (c *Cluster) Propose(i int, keys []vote.Key, value bool, durable func()) error {
	proposals := make([]questions.Proposal, len(keys))
	for k, key := range keys {
		proposals[k] = questions.Proposal{Key: key, Value: value}
	}
	return c.Hosts[i].Propose(c.offered(i, keys, value, durable), proposals...)
}

// SetDeadlines is Propose for a user who has the member propose no after a wait,
// and makes no other proposal for those names.
func (c *Cluster) SetDeadlines(i int, keys []vote.Key, wait time.Duration, durable func()) error {
	deadlines := make([]api.Deadline, len(keys))
	for k, key := range keys {
		deadlines[k] = api.Deadline{Name: key.Name(), At: c.Hosts[i].WallClock().Add(wait)}
	}
	return c.Hosts[i].SetDeadlines(c.offered(i, keys, false, durable), deadlines...)
}

// offered tells the checker of a call, and returns what tells it of the answer.
func (c *Cluster) offered(i int, keys []vote.Key, value bool, durable func()) func() {
	var undecided []vote.Key // for a decided name, an acknowledgement says nothing of the value
	for _, key := range keys {
		if _, err := c.Hosts[i].Member.Outcome(key); err != nil {
			undecided = append(undecided, key)
		}
		c.Checker.Proposed(i, string(key), value)
		c.Record(trace.Event{Kind: trace.Propose, Member: i, Ballot: vote.Ballot{Key: key, Value: value}})
	}
	return func() {
		for _, key := range undecided {
			c.Checker.Acknowledged(i, string(key), value)
		}
		durable()
	}
}

// Append is a user's call to an honest member. All users' entries must differ in
// their data, unless one is a retry of another. See [host.Host.Append]. Ordered hears the
// submission's error, such as api.ErrTrimmed if the member has skipped the entries' place.
func (c *Cluster) Append(i int, entries []api.NewEntry, ordered func(error)) error {
	s, err := log.Prepare(entries)
	if err != nil {
		return err
	}
	offered := make([]check.NewEntry, len(entries))
	for k, e := range entries {
		offered[k] = check.NewEntry{Data: string(e.Data), Keyed: e.Key != ""}
		if e.Key == "" {
			c.Checker.AppendedAt(i, offered[k].Data)
		}
	}
	return c.submit(i, s, offered, ordered)
}

// AppendCall is Append for entries that have one key between them.
func (c *Cluster) AppendCall(i int, key string, entries [][]byte, ordered func(error)) error {
	s, err := log.PrepareCall(key, entries)
	if err != nil {
		return err
	}
	offered := make([]check.NewEntry, len(entries))
	for k, data := range entries {
		offered[k].Data = string(data)
	}
	return c.submit(i, s, offered, ordered)
}

func (c *Cluster) submit(i int, s *log.Submission, offered []check.NewEntry, ordered func(error)) error {
	c.Checker.Appended(offered...)
	return c.Hosts[i].Append(s, func() {
		if s.Err == nil {
			c.Checker.Ordered(i, offered, s.Indexes)
		}
		ordered(s.Err)
	})
}
