package httpapi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/types"
)

const (
	// maxPollBody fits the longest name and text with every byte escaped.
	maxPollBody = 64 << 10
	// proofPatience is how long the answer about a closed poll waits for its proof, which
	// takes one round trip to the peers.
	proofPatience = 5 * time.Second
)

func (h *handler) pollRoutes() []route {
	routes := []route{
		{"POST", "/v1/polls", writeAccess, []string{"wait"}, h.postPoll},
		{"POST", "/v1/ballots", writeAccess, []string{"wait"}, h.postBallot},
		{"GET", "/v1/poll", readAccess, []string{"name", "id", "wait"}, h.getPoll},
		{"GET", "/v1/polls", readAccess, []string{"closed", "waiting", "before", "limit", "since", "wait"}, h.getPolls},
	}
	if h.config.Polls == nil {
		for i := range routes {
			routes[i].handle = func(http.ResponseWriter, *request) error {
				return errorf(http.StatusNotFound, "this member holds no polls")
			}
		}
	}
	return routes
}

func (h *handler) postPoll(_ http.ResponseWriter, r *request) error {
	terms, err := decodeSole(r, "poll", maxPollBody, decodeTerms)
	if err != nil {
		return err
	}
	return r.awaitPoll("poll", func(ctx context.Context) (api.Poll, error) { return h.config.Polls.Open(ctx, terms) })
}

func (h *handler) postBallot(_ http.ResponseWriter, r *request) error {
	b, err := decodeSole(r, "ballot", maxPollBody, decodeBallot)
	if err != nil {
		return err
	}
	return r.awaitPoll("ballot", func(ctx context.Context) (api.Poll, error) { return h.config.Polls.Vote(ctx, b.name, b.id, b.yes) })
}

// awaitPoll puts a poll or a ballot in the log, and answers with the poll.
func (r *request) awaitPoll(noun string, submit func(context.Context) (api.Poll, error)) error {
	var p api.Poll
	err := r.awaitRecord(noun, func(ctx context.Context) (err error) {
		p, err = submit(ctx)
		return err
	})
	return r.writePoll(p, err)
}

// awaitRecord puts a record in the log, for as long as the request waits.
func (r *request) awaitRecord(noun string, submit func(context.Context) error) error {
	wait := r.query.wait(quorumWait)
	if wait == 0 {
		r.query.refuse("wait is too short: the %s is answered only once it is in the log", noun)
	}
	if r.query.err != nil {
		return r.query.err
	}
	ctx, cancel := r.waitFor(wait)
	defer cancel()
	err := submit(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return errorf(http.StatusGatewayTimeout,
			"the wait ended before the %s was in the log, perhaps for lack of a quorum; it may still take effect, and a repeat is harmless", noun)
	}
	return err
}

func (h *handler) getPoll(_ http.ResponseWriter, r *request) error {
	name, id, wait := r.query.name(), r.query.Get("id"), r.query.wait(0)
	if r.query.err != nil {
		return r.query.err
	}
	proven := func(wait time.Duration) (api.Poll, error) {
		ctx, cancel := r.waitFor(wait)
		defer cancel()
		return h.config.Polls.Wait(ctx, name, id)
	}
	p, err := proven(wait)
	if !errors.Is(err, context.DeadlineExceeded) {
		return r.writePoll(p, err)
	}
	if p, err = h.config.Polls.Get(name, id); err != nil || p.State == types.PollOpen {
		return r.writePoll(p, err)
	}
	id = p.ID
	if whole, err := proven(proofPatience); !errors.Is(err, context.DeadlineExceeded) {
		return r.writePoll(whole, err)
	}
	return r.writePoll(p, nil) // a member that is cut off still knows the outcome
}

// writePoll answers with the result of a call about one poll.
func (r *request) writePoll(p api.Poll, err error) error {
	several, isSeveral := errors.AsType[*api.SeveralPollsError](err)
	if err != nil && !isSeveral && !errors.Is(err, api.ErrUnknown) {
		return err
	}
	return r.serveLarge(func(w http.ResponseWriter) error {
		switch {
		case isSeveral:
			return writeJSON(w, http.StatusConflict, map[string]any{"error": err.Error(), "polls": several.Polls, "total": several.Total})
		case err != nil:
			return writeJSON(w, http.StatusNotFound, map[string]any{"error": err.Error(), "state": stateUnknown})
		}
		return writeJSON(w, http.StatusOK, p)
	})
}

func (h *handler) getPolls(_ http.ResponseWriter, r *request) error {
	q := api.PollQuery{
		Closed:  r.query.flag("closed", false),
		Waiting: r.query.flag("waiting", false),
		Before:  r.query.number("before", 0, 0, math.MaxInt64),
		Limit:   int(r.query.number("limit", api.DefaultPollPage, 1, api.MaxPollPage)),
	}
	change := api.PollQuery{Closed: true, Limit: 1, Since: r.query.number("since", 0, 0, math.MaxInt64), Wait: r.query.wait(0)}
	if r.query.err != nil {
		return r.query.err
	}
	// The wait comes first, with the cheapest query, as only a few answers are built at a time.
	if change.Wait > 0 {
		if _, err := h.config.Polls.List(r.Context(), change); err != nil {
			return err
		}
	}
	return r.serveLarge(func(w http.ResponseWriter) error {
		page, err := h.config.Polls.List(r.Context(), q)
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, page)
	})
}

// decodeSole reads a body with one item. A refusal of a second could not take back the first.
func decodeSole[T any](r *request, noun string, limit int64, decode func(*jsontext.Decoder) (T, error)) (item T, err error) {
	body, err := r.readBody(limit)
	if err != nil {
		return item, err
	}
	items, err := decodeList(body, noun, decode)
	if err != nil {
		return item, err
	}
	if len(items) != 1 {
		return item, badRequest("send one %s in each request", noun)
	}
	return items[0], nil
}

func decodeTerms(d *jsontext.Decoder) (terms api.PollTerms, err error) {
	err = decodeObject(d, func(key string) (err error) {
		switch key {
		case "name":
			terms.Name, err = decodeName(d)
		case "about":
			terms.About, err = decodeString(d, `"about"`)
		case "need":
			terms.Need, err = decodeNeed(d)
		case "for":
			terms.For, err = decodeDuration(d, `"for"`)
		default:
			err = fmt.Errorf(`unknown field %.40q: a poll has "name", and perhaps "about", "need" and "for"`, key)
		}
		return err
	})
	if err == nil && terms.Name == "" {
		err = errNoName
	}
	return terms, err
}

// decodeNeed reads a word or a number.
func decodeNeed(d *jsontext.Decoder) (int, error) {
	token, err := d.ReadToken()
	if err != nil {
		return 0, err
	}
	return poll.ParseNeed(token.String())
}

type ballot struct {
	name, id string
	yes      bool
}

func decodeBallot(d *jsontext.Decoder) (b ballot, err error) {
	hasValue := false
	err = decodeObject(d, func(key string) (err error) {
		switch key {
		case "name":
			b.name, err = decodeName(d)
		case "id":
			b.id, err = decodeString(d, `"id"`)
		case "value":
			b.yes, err = decodeValue(d)
			hasValue = true
		default:
			err = fmt.Errorf(`unknown field %.40q: a ballot has "name" and "value", and perhaps "id"`, key)
		}
		return err
	})
	return b, cmp.Or(err, checkAnswer(b.name, hasValue))
}
