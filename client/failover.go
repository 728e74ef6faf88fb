package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	// patience is how long an answer may be overdue before the next member is asked too.
	patience = 3 * time.Second
	// disgrace is how long a member that has failed is asked last.
	disgrace = 30 * time.Second
)

// WithFallbacks gives the client other members of the same cluster to turn to, in
// order, when its own is down, full or slow. Each is a client from [New], so it keeps
// its own token and its own TLS settings. The client believes them as it believes its
// own member, and follows no redirect.
//
// These calls fail over: reads of decisions by name, of the log, of proofs and of
// polls, and appends in which every entry has a key. Such an append's author is the
// member that got it into the log.
//
// All other calls go to the client's own member only. A proposal, a deadline, a ballot
// or an approval speaks for that member. Its status, its open questions and the cursors
// of its feed mean nothing at another: see [Client.Pick].
func WithFallbacks(others ...*Client) Option {
	return func(c *Client) {
		for c.fallback != nil {
			c = c.fallback
		}
		for _, other := range others {
			for _, member := range other.members() {
				c.fallback = &Client{own: member.withoutRedirects()}
				c = c.fallback
			}
		}
	}
}

// Pick returns a client for the first member that answers, with no fallbacks. It is
// for a series of reads that must all go to one member, such as the pages of the feed.
// Do not propose or vote through it, since it may be any of the members.
func (c *Client) Pick(ctx context.Context) (*Client, error) {
	if c.fallback == nil {
		return c, nil
	}
	r := c.send(ctx, call{method: http.MethodGet, path: "/v1/status", anyMember: true})
	if r.err != nil {
		return nil, r.err
	}
	return &Client{own: r.from}, nil
}

func (c *Client) members() (members []*endpoint) {
	for ; c != nil; c = c.fallback {
		members = append(members, c.own)
	}
	return members
}

// inTurn returns the members in their order, with those last that have failed lately.
func (c *Client) inTurn() []*endpoint {
	var sound, failed []*endpoint
	for _, member := range c.members() {
		if at := member.failedAt.Load(); at != nil && time.Since(*at) < disgrace {
			failed = append(failed, member)
		} else {
			sound = append(sound, member)
		}
	}
	return append(sound, failed...)
}

func (e *endpoint) noteFailure() { e.failedAt.Store(new(time.Now())) }

// sendToAny also looks out for a member that is cut off from its cluster. Such a member
// fails no read, but never has any news.
func (c *Client) sendToAny(ctx context.Context, call call) reply {
	r := race(ctx, call, c.inTurn())
	if !r.hasNoNews(call) || !r.from.unready(ctx) {
		return r
	}
	r.from.noteFailure()
	if call.hold() > 0 { // the wait is used up, and the caller's next one goes elsewhere
		return r
	}
	return race(ctx, call, c.inTurn())
}

// hold is how long a member that is well may keep the call waiting.
func (c call) hold() time.Duration {
	if slices.Equal(c.query["wait"], longestWait["wait"]) { // it waits only for a quorum
		return 0
	}
	wait, _ := time.ParseDuration(c.query.Get("wait")) // zero if there is none
	return max(wait, 0)
}

func (r reply) hasNoNews(call call) bool {
	waitRanOut := r.err == nil && call.hold() > 0 && r.took >= call.hold()
	return waitRanOut || r.code == http.StatusAccepted || errors.Is(r.err, ErrUnknown)
}

func (e *endpoint) unready(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return e.send(ctx, call{method: http.MethodGet, path: "/readyz"}).code == http.StatusServiceUnavailable
}

// race asks one member after another, and returns the first answer. A member that is
// overdue stays in the race, so that a slow network cannot fail every attempt.
func race(ctx context.Context, call call, members []*endpoint) reply {
	attempts, cancel := context.WithCancel(ctx)
	defer cancel()
	replies := make(chan reply, len(members))
	var failures []reply
	for asked := 0; len(failures) < len(members); {
		var overdue <-chan time.Time
		if asked < len(members) {
			go func(member *endpoint) { replies <- member.send(attempts, call) }(members[asked])
			asked, overdue = asked+1, time.After(call.hold()+patience)
		}
		select {
		case <-overdue:
			members[asked-1].noteFailure()
		case r := <-replies:
			switch {
			case r.err != nil && ctx.Err() != nil:
				return reply{from: r.from, err: ctx.Err()}
			case r.isFailure():
				r.from.noteFailure()
				failures = append(failures, r)
			case r.err != nil && call.appends && (asked > len(failures)+1 || slices.ContainsFunc(failures, reply.mayHaveActed)):
				// This refusal would promise that nothing has changed.
				return reply{from: r.from, err: fmt.Errorf("one member gave no answer, so the append may still take effect, but %s", r.describe())}
			case r.code == http.StatusUnauthorized, r.code == http.StatusForbidden:
				r.err = fmt.Errorf("%s: %w", r.from.base, r.err)
				return r
			default:
				r.from.failedAt.Store(nil)
				return r
			}
		}
	}
	return joinFailures(failures)
}

// isFailure reports whether another member might do better. Any other refusal is an answer.
func (r reply) isFailure() bool {
	return r.code == 0 || r.code >= 500 || r.code == http.StatusTooManyRequests || r.code == http.StatusRequestTimeout
}

func (r reply) mayHaveActed() bool {
	op, ok := errors.AsType[*net.OpError](r.err)
	return (!ok || op.Op != "dial") && !errors.Is(r.err, ErrFull)
}

func (r reply) describe() string {
	if r.code == 0 {
		return r.err.Error() // which has the address
	}
	return fmt.Sprintf("%s answered: %v", r.from.base, r.err)
}

// joinFailures tells of every failure, and is of the kind of one: if possible, of one
// that does not promise that nothing has changed.
func joinFailures(failures []reply) reply {
	texts := make([]string, len(failures))
	for i, r := range failures {
		texts[i] = r.describe()
	}
	chief := failures[max(0, slices.IndexFunc(failures, reply.mayHaveActed))]
	chief.err = &allFailed{strings.Join(texts, "; "), chief.err}
	return chief
}

type allFailed struct {
	text  string
	chief error
}

func (e *allFailed) Error() string { return e.text }
func (e *allFailed) Unwrap() error { return e.chief }
