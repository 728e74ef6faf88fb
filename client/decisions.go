package client

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"
)

// Get returns the decision, or [ErrPending], or [ErrUnknown].
func (c *Client) Get(ctx context.Context, name string) (Decision, error) {
	d, err := c.decision(ctx, name, 0, false)
	return d.decision(), err
}

// Certified is [Client.Get] with the decision's certificate.
func (c *Client) Certified(ctx context.Context, name string) (Certified, error) {
	return c.decision(ctx, name, 0, true)
}

// Wait returns the decision once there is one, or ctx's error. The member need
// not have heard of the name yet.
func (c *Client) Wait(ctx context.Context, name string) (Decision, error) {
	for {
		d, err := c.decision(ctx, name, longPoll, false)
		if !errors.Is(err, ErrPending) && !errors.Is(err, ErrUnknown) {
			return d.decision(), err
		}
	}
}

func (c *Client) decision(ctx context.Context, name string, wait time.Duration, certified bool) (Certified, error) {
	query := url.Values{"name": {name}, "wait": {wait.String()}, "certificate": {strconv.FormatBool(certified)}}
	var answer struct {
		Certified
		Value *bool `json:"value"`
		State State `json:"state"`
	}
	switch err := c.do(ctx, call{method: http.MethodGet, path: "/v1/decision", query: query, anyMember: true}, &answer); {
	case err != nil:
		return Certified{}, err
	case answer.State == Pending:
		return Certified{}, ErrPending
	case answer.Name != name || answer.Value == nil:
		return Certified{}, c.unexpected("it sent no decision for the name")
	}
	answer.Certified.Value = *answer.Value
	return answer.Certified, nil
}

// Lookup returns what the member knows of up to [MaxProposals] names, in their
// order. It answers once all are decided, or after wait.
func (c *Client) Lookup(ctx context.Context, names []string, wait time.Duration) ([]Result, error) {
	var answer struct {
		Results []Result `json:"results"`
	}
	if err := c.post(ctx, call{path: "/v1/lookup", query: url.Values{"wait": {wait.String()}}, anyMember: true}, names, &answer); err != nil {
		return nil, err
	}
	if !slices.EqualFunc(names, answer.Results, func(name string, r Result) bool { return name == r.Name }) {
		return nil, c.unexpected("it sent results for other names")
	}
	return answer.Results, nil
}

// FeedQuery selects a page of the feed.
type FeedQuery struct {
	// After is the cursor: how many decisions to skip. It is valid for one
	// member only, and survives that member's restarts. After "verdict rejoin" it
	// is [ErrInvalid], but only until some reader without Opaque starts again from 0.
	After uint64
	// Opaque promises that After is 0 or the Cursor of a [Page], and never a count
	// of the program's own. A cursor from before "verdict rejoin" is then always
	// [ErrInvalid]. Set it in new programs.
	Opaque bool
	// Limit is the most decisions to return, up to [MaxPage]. Zero means 1,000.
	Limit int
	// Wait is how long the member waits if it has no decision after the cursor.
	Wait time.Duration
	// Certificates asks for each decision's proof.
	Certificates bool
	// Prefix keeps only the names that start with it, and implies Opaque. A page may
	// then be empty although more decisions follow. The feed ends where Cursor stays put.
	Prefix string
}

// Page is a stretch of the feed.
type Page struct {
	// Decisions is empty if the wait ran out.
	Decisions []Certified `json:"decisions"`
	// Cursor is the After of the next query.
	Cursor uint64 `json:"cursor"`
}

// Decisions reads the feed: every decision once, in the order that this member
// learned them. Other members have other orders, so this call never fails over.
func (c *Client) Decisions(ctx context.Context, q FeedQuery) (Page, error) {
	query := url.Values{
		"after":        {strconv.FormatUint(q.After, 10)},
		"wait":         {q.Wait.String()},
		"certificates": {strconv.FormatBool(q.Certificates)},
	}
	if q.Limit != 0 {
		query.Set("limit", strconv.Itoa(q.Limit))
	}
	if q.Prefix != "" {
		query.Set("prefix", q.Prefix)
		q.Opaque = true
	}
	// A member takes Go's own User-Agent for a reader that counts.
	header := http.Header{"User-Agent": {"Go-http-client/1.1"}}
	if q.Opaque {
		header.Set("User-Agent", "verdict-client")
	}
	var page Page
	if err := c.do(ctx, call{method: http.MethodGet, path: "/v1/decisions", query: query, header: header}, &page); err != nil {
		return Page{}, err
	}
	next := q.After + uint64(len(page.Decisions))
	// The opaque cursors of a member that has rejoined start above 0.
	if mayJump := q.Opaque && q.After == 0 || q.Prefix != ""; page.Cursor < next || page.Cursor > next && !mayJump {
		return Page{}, c.unexpected("its cursor does not follow its decisions")
	}
	return page, nil
}
