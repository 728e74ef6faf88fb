package member

import (
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/polls"
)

func (m *Member) pollCounter() *polls.Counter { return m.Handler(log.PollRecord).(*polls.Counter) }

// PollVersion rises whenever Polls would show something new. Look again after OnLog.
func (m *Member) PollVersion() uint64 { return m.pollCounter().Version() }

// Polls returns the polls as they stand. The view may be used beside any other call.
// Afterwards the host asks failure whether the store has failed: it then throws away
// what it has read, and calls FailLog.
func (m *Member) Polls() (view polls.View, failure func() error) {
	rows := &pollRows{store: m.log.store, table: m.log.machine.Table()}
	rules, keys, own := m.log.machine.Members()
	return m.pollCounter().View(rows, polls.Members{Rules: rules, Keys: keys}, own), func() error { return rows.err }
}

// pollRows reads the agreed table as it was at one height, and keeps its first error.
type pollRows struct {
	store log.Store
	table log.TableHead
	err   error
}

func (r *pollRows) Get(key string) (value []byte, found bool) {
	if r.err == nil {
		value, found, r.err = log.Lookup(r.store, r.table, log.PollRecord, key)
	}
	return value, found
}

// ProvePoll returns the proof of a closed poll. If too few members have signed its
// outcome yet, it returns nil and asks them: try again after OnLog.
func (m *Member) ProvePoll(closed poll.Tally) []byte {
	if !m.live() { // a joiner has the poll, and its signature would count for nothing
		return nil
	}
	signatures := m.log.machine.Attest(log.PollRecord, polls.RefOf(closed.Terms).Encode())
	if signatures == nil {
		return nil
	}
	return (&poll.Proof{Tally: closed, Signatures: signatures}).Encode()
}
