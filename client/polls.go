package client

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/types"
)

// The types package defines these, and documents their fields.
type (
	// PollTerms say what a poll asks: its Name, what it is About, the yeses that it will
	// Need, and For how long it stays open.
	PollTerms = types.PollTerms
	// Poll is a poll with its State and its tally. With its Proof, its JSON is what
	// "verdict verify" checks.
	Poll = types.Poll
	// PollState says whether a poll is open, or else how it closed.
	PollState = types.PollState
	// PollQuery selects a page of polls.
	PollQuery = types.PollQuery
	// PollPage is a stretch of the open polls, or of the closed ones.
	PollPage = types.PollPage
	// SeveralPollsError lists the polls of a name that was given without an ID.
	SeveralPollsError = types.SeveralPollsError
)

// The states of a poll, and the values of PollTerms.Need that stand for a number.
const (
	PollOpen     = types.PollOpen
	PollApproved = types.PollApproved
	PollRejected = types.PollRejected
	PollExpired  = types.PollExpired

	NeedMajority = types.NeedMajority
	NeedAll      = types.NeedAll
)

// OpenPoll opens a poll, and returns it once it is in the log. Opening is not voting.
// If a poll with these terms exists, open or closed, it returns that one. It fails with
// [ErrFull] if the member has opened too many.
func (c *Client) OpenPoll(ctx context.Context, terms PollTerms) (Poll, error) {
	body := map[string]any{"name": terms.Name, "about": terms.About, "need": terms.Need, "for": terms.For.String()}
	switch terms.Need {
	case NeedMajority:
		body["need"] = "majority"
	case NeedAll:
		body["need"] = "all"
	}
	var poll Poll
	err := c.post(ctx, call{path: "/v1/polls", query: longestWait}, body, &poll)
	return c.checkPoll(poll, terms.Name, "", err)
}

// Vote casts the member's ballot, and returns the poll once the ballot counts. A repeat
// is harmless. It fails with [ErrConflict] if the ballot will never count: the poll has
// closed, or the member has voted the other way, or it is not among the voters.
//
// The ID may be empty, as for [Client.Poll]. The member then votes on whatever terms the
// name's only poll has, so a program should give the ID of terms that it has checked.
func (c *Client) Vote(ctx context.Context, name, id string, yes bool) (Poll, error) {
	var poll Poll
	err := c.post(ctx, call{path: "/v1/ballots", query: longestWait}, map[string]any{"name": name, "id": id, "value": yes}, &poll)
	return c.checkPoll(poll, name, id, err)
}

// Poll returns a poll as it stands, or [ErrUnknown]. A closed poll has its proof, unless
// the member cannot reach a third of the members to get their signatures.
//
// An empty ID stands for the name's only poll. If the name has several, the error is
// both [ErrConflict] and a [*SeveralPollsError].
func (c *Client) Poll(ctx context.Context, name, id string) (Poll, error) {
	return c.poll(ctx, name, id, 0)
}

// WaitPoll is [Client.Poll] once the poll has closed and has its proof. The poll need not
// have opened yet.
func (c *Client) WaitPoll(ctx context.Context, name, id string) (Poll, error) {
	for {
		poll, err := c.poll(ctx, name, id, longPoll)
		if poll.Proof != nil || err != nil && !errors.Is(err, ErrUnknown) {
			return poll, err
		}
	}
}

func (c *Client) poll(ctx context.Context, name, id string, wait time.Duration) (Poll, error) {
	query := url.Values{"name": {name}, "id": {id}, "wait": {wait.String()}}
	var poll Poll
	err := c.do(ctx, call{method: http.MethodGet, path: "/v1/poll", query: query, anyMember: true}, &poll)
	return c.checkPoll(poll, name, id, err)
}

// checkPoll passes on the result of a call, unless it is another poll than the one named.
func (c *Client) checkPoll(poll Poll, name, id string, err error) (Poll, error) {
	switch {
	case err != nil:
		return Poll{}, err
	case poll.Name != name || poll.State == "" || id != "" && !strings.EqualFold(poll.ID, id):
		return Poll{}, c.unexpected("it did not send the poll that was asked for")
	}
	return poll, nil
}

// Polls returns a page of the open polls, or of the closed ones.
func (c *Client) Polls(ctx context.Context, q PollQuery) (PollPage, error) {
	query := url.Values{
		"closed":  {strconv.FormatBool(q.Closed)},
		"waiting": {strconv.FormatBool(q.Waiting)},
		"before":  {strconv.FormatUint(q.Before, 10)},
		"since":   {strconv.FormatUint(q.Since, 10)},
		"wait":    {q.Wait.String()},
	}
	if q.Limit != 0 {
		query.Set("limit", strconv.Itoa(q.Limit))
	}
	var page PollPage
	if err := c.do(ctx, call{method: http.MethodGet, path: "/v1/polls", query: query}, &page); err != nil {
		return PollPage{}, err
	}
	if q.Before != 0 && page.Next >= q.Before {
		return PollPage{}, c.unexpected("its next page does not follow this one")
	}
	return page, nil
}
