// Package fakemember stands in for a member in tests of the layers above it. It
// decides only when told to.
package fakemember

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

// Member is an api.Member in memory. Set its fields before it is in use.
type Member struct {
	State       api.Status
	Counters    api.Stats
	Undecided   []api.Question
	Certifier   func(name string) []byte // by default, "proof of " and the name
	Refusal     func(count int) error    // if set, it is asked before proposals are taken
	WaitStarted chan struct{}            // if set, it hears of each call that begins to wait

	mu        sync.Mutex
	proposals map[string]bool
	deadlines []api.Deadline
	decisions map[string]api.Decision
	feed      []api.Decision
	changed   chan struct{}
}

// New returns a ready member that knows nothing.
func New() *Member {
	return &Member{
		State:     api.Status{Cluster: "test", Name: "node0", Scheme: "ed25519", Members: 1, Quorum: 1, Ready: true},
		Certifier: func(name string) []byte { return []byte("proof of " + name) },
		proposals: map[string]bool{},
		decisions: map[string]api.Decision{},
		changed:   make(chan struct{}),
	}
}

// Decide records decisions, and wakes those who wait.
func (m *Member) Decide(decisions ...api.Decision) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, d := range decisions {
		m.decisions[d.Name] = d
	}
	m.feed = append(m.feed, decisions...)
	close(m.changed)
	m.changed = make(chan struct{})
}

// Proposed returns the number of names with a proposal.
func (m *Member) Proposed() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.proposals)
}

// Deadlines returns every deadline that was set.
func (m *Member) Deadlines() []api.Deadline {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.deadlines)
}

// Propose implements api.Member.
func (m *Member) Propose(_ context.Context, proposals []api.Proposal) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.Refusal != nil {
		if err := m.Refusal(len(proposals)); err != nil {
			return err
		}
	}
	for _, p := range proposals {
		if value, ok := m.proposals[p.Name]; ok && value != p.Value {
			return api.ErrConflict
		}
	}
	for _, p := range proposals {
		m.proposals[p.Name] = p.Value
	}
	return nil
}

// SetDeadlines implements api.Member.
func (m *Member) SetDeadlines(_ context.Context, deadlines []api.Deadline) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.deadlines = append(m.deadlines, deadlines...)
	return nil
}

// Get implements api.Member.
func (m *Member) Get(name string) (api.Decision, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if d, ok := m.decisions[name]; ok {
		return d, nil
	}
	if _, ok := m.proposals[name]; ok {
		return api.Decision{}, api.ErrPending
	}
	return api.Decision{}, api.ErrUnknown
}

// until waits for a condition, which it checks under the lock.
func (m *Member) until(ctx context.Context, condition func() bool) error {
	for first := true; ; first = false {
		m.mu.Lock()
		met, changed := condition(), m.changed
		m.mu.Unlock()
		if met {
			return nil
		}
		if first && m.WaitStarted != nil {
			m.WaitStarted <- struct{}{}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Wait implements api.Member.
func (m *Member) Wait(ctx context.Context, name string) (d api.Decision, err error) {
	err = m.until(ctx, func() (ok bool) {
		d, ok = m.decisions[name]
		return ok
	})
	return d, err
}

// Certificate implements api.Member.
func (m *Member) Certificate(name string) ([]byte, error) {
	if _, err := m.Get(name); err != nil {
		return nil, err
	}
	return m.Certifier(name), nil
}

// Decisions implements api.Member.
func (m *Member) Decisions(ctx context.Context, after uint64, limit int) ([]api.Decision, error) {
	var feed []api.Decision
	if err := m.until(ctx, func() bool {
		feed = m.feed
		return uint64(len(feed)) != after
	}); err != nil {
		return nil, err
	}
	if after > uint64(len(feed)) {
		return nil, fmt.Errorf("%w: the cursor is beyond the end", api.ErrInvalid)
	}
	feed = feed[after:]
	return feed[:min(limit, len(feed))], nil
}

// OpenQuestions implements api.Member. Its cursor is a name.
func (m *Member) OpenQuestions(query api.QuestionQuery) (page api.QuestionPage, err error) {
	found := slices.DeleteFunc(slices.Clone(m.Undecided), func(q api.Question) bool {
		return q.Name < query.After || !strings.HasPrefix(q.Name, query.Prefix) || query.Waiting && !slices.Contains(q.Lacking, m.State.Member)
	})
	if limit := cmp.Or(query.Limit, api.DefaultPage); len(found) > limit {
		found, page.Next = found[:limit], found[limit].Name
	}
	page.Questions = api.DescribeQuestions(m.State, time.Now(), found...)
	return page, nil
}

// Question implements api.Member.
func (m *Member) Question(name string) api.Question {
	for _, question := range m.Undecided {
		if question.Name == name {
			return question
		}
	}
	return api.Question{Name: name}
}

// Ready implements api.Member.
func (m *Member) Ready() bool { return m.State.Ready }

// Status implements api.Member.
func (m *Member) Status() api.Status { return m.State }

// Stats implements api.Member.
func (m *Member) Stats() api.Stats { return m.Counters }
