package host

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// calls are the users that wait for the member's answer. A crash leaves them with
// none. They must not call the member when they get one, but may schedule a call.
type calls struct {
	receipts []receipt
	ordered  []func()
}

type receipt struct {
	ticket  member.Ticket
	durable func()
}

// Durably makes a call that gives a ticket. If the member takes the call, durable
// runs when a user would be told so. It may be nil.
func (h *Host) Durably(durable func(), call func(now time.Duration) (member.Ticket, error)) error {
	err := api.ErrClosed
	h.Do(func(now time.Duration) {
		var ticket member.Ticket
		if ticket, err = call(now); err == nil && durable != nil {
			h.receipts = append(h.receipts, receipt{ticket, durable})
		}
	})
	return err
}

// Propose offers proposals. See Durably.
func (h *Host) Propose(durable func(), proposals ...questions.Proposal) error {
	return h.Durably(durable, func(now time.Duration) (member.Ticket, error) { return h.Member.Propose(now, proposals) })
}

// SetDeadlines offers deadlines. See Durably.
func (h *Host) SetDeadlines(durable func(), deadlines ...api.Deadline) error {
	return h.Durably(durable, func(now time.Duration) (member.Ticket, error) { return h.Member.SetDeadlines(now, deadlines) })
}

// Append offers entries. If the member takes them, ordered runs when a user would
// get their indexes.
func (h *Host) Append(s *log.Submission, ordered func()) error {
	err := api.ErrClosed
	h.Do(func(now time.Duration) {
		err = h.Member.Append(now, s, func() { h.ordered = append(h.ordered, ordered) })
	})
	return err
}

func (h *Host) acknowledge() {
	h.receipts = slices.DeleteFunc(h.receipts, func(r receipt) bool {
		durable := h.Member.Durable(r.ticket)
		if durable {
			r.durable()
		}
		return durable
	})
	for _, ordered := range h.ordered {
		ordered()
	}
	h.ordered = nil
}
