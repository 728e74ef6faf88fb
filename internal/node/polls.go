package node

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/polls"
)

// arrivalPatience is how long a ballot waits for a poll that this member does not know.
// The opener's call returns a moment before the other members have the poll.
const arrivalPatience = 2 * time.Second

// Polls returns the member's polls.
func (n *Node) Polls() api.Polls { return pollDesk{n} }

// pollDesk reads polls and signs ballots on its callers' goroutines, outside the lock.
type pollDesk struct{ *Node }

// Open implements [api.Polls].
func (d pollDesk) Open(ctx context.Context, asked api.PollTerms) (api.Poll, error) {
	var terms poll.Terms
	_, err := d.look(func(v polls.View) (err error) {
		if terms, err = v.Terms(asked); err != nil {
			return err
		}
		return v.CheckOpening(terms)
	})
	if err == nil {
		_, err = d.submitRecord(ctx, log.PollRecord, polls.Opening(terms))
	}
	return d.after(err, polls.RefOf(terms))
}

// Vote implements [api.Polls].
func (d pollDesk) Vote(ctx context.Context, name, id string, yes bool) (api.Poll, error) {
	var ballot polls.Ballot
	fillIn := func(v polls.View) error {
		p, err := d.find(v, name, id)
		if err == nil {
			ballot, err = v.Ballot(&p.Tally, yes)
		}
		return err
	}
	patience, cancel := context.WithTimeout(ctx, arrivalPatience)
	defer cancel()
	version, err := d.look(fillIn)
	for errors.Is(err, api.ErrUnknown) && d.awaitChange(patience, version) == nil {
		version, err = d.look(fillIn)
	}
	if err == nil {
		_, err = d.submitRecord(ctx, log.PollRecord, ballot.Sign(d.home.Key))
	}
	return d.after(err, polls.Ref{Name: ballot.Name, ID: poll.IDOf(ballot.Terms)})
}

// after returns the poll that a record was for, unless the record has failed.
func (d pollDesk) after(err error, ref polls.Ref) (api.Poll, error) {
	if err != nil && !errors.Is(err, polls.ErrRepeated) {
		return api.Poll{}, err
	}
	return d.Get(ref.Name, ref.ID.String())
}

// Get implements [api.Polls].
func (d pollDesk) Get(name, id string) (api.Poll, error) {
	p, _, err := d.standing(name, id)
	if err != nil {
		return api.Poll{}, err
	}
	return d.describe(p)[0], nil
}

// Wait implements [api.Polls].
func (d pollDesk) Wait(ctx context.Context, name, id string) (api.Poll, error) {
	for {
		p, version, err := d.standing(name, id)
		switch {
		case err == nil && p.State != poll.Open:
			return d.prove(ctx, p)
		case err == nil:
			id = poll.IDOf(p.Digest()).String() // a poll that takes the name later does not end the wait
		case !errors.Is(err, api.ErrUnknown):
			return api.Poll{}, err
		}
		if err := d.awaitChange(ctx, version); err != nil {
			return api.Poll{}, err
		}
	}
}

func (d pollDesk) prove(ctx context.Context, closed polls.Standing) (api.Poll, error) {
	var proof []byte
	if err := d.awaitLog(ctx, func() bool { proof = d.member.ProvePoll(closed.Tally); return proof != nil }); err != nil {
		return api.Poll{}, err
	}
	p := d.describe(closed)[0]
	p.Proof, p.EpochLinks = proof, d.EpochLinks()
	return p, nil
}

// List implements [api.Polls].
func (d pollDesk) List(ctx context.Context, q api.PollQuery) (api.PollPage, error) {
	switch q.Limit = cmp.Or(q.Limit, api.DefaultPollPage); {
	case q.Limit < 1 || q.Limit > api.MaxPollPage:
		return api.PollPage{}, api.Refuse(api.ErrInvalid, "the limit must be from 1 to %d", api.MaxPollPage)
	case q.Closed && q.Waiting:
		return api.PollPage{}, api.Refuse(api.ErrInvalid, "no closed poll waits for a ballot: ask for the closed polls or for the waiting ones")
	case q.Wait > 0:
		waiting, cancel := context.WithTimeout(ctx, q.Wait)
		defer cancel()
		_ = d.awaitChange(waiting, q.Since) // a wait that runs out is no error, and look reports a stop
		if err := ctx.Err(); err != nil {
			return api.PollPage{}, err
		}
	}
	var page polls.Page
	if _, err := d.look(func(v polls.View) error { page = v.List(q); return nil }); err != nil {
		return api.PollPage{}, err
	}
	return api.PollPage{Polls: d.describe(page.Polls...), Next: page.Next, Total: page.Total, Version: page.Version}, nil
}

func (d pollDesk) standing(name, id string) (p polls.Standing, version uint64, err error) {
	version, err = d.look(func(v polls.View) (err error) {
		p, err = d.find(v, name, id)
		return err
	})
	return p, version, err
}

// find returns the poll that a user means.
func (d pollDesk) find(v polls.View, name, id string) (polls.Standing, error) {
	if err := vote.CheckName(name); err != nil {
		return polls.Standing{}, api.Refuse(api.ErrInvalid, "%w", err)
	}
	if id != "" {
		parsed, err := poll.ParseID(id)
		if err != nil {
			return polls.Standing{}, api.Refuse(api.ErrInvalid, "%w", err)
		}
		p, found := v.Get(polls.Ref{Name: name, ID: parsed})
		if !found {
			return p, api.Refuse(api.ErrUnknown, "this member knows no poll with that name and the ID %s", parsed)
		}
		return p, nil
	}
	switch latest, total := v.Named(name); len(latest) {
	case 0:
		return polls.Standing{}, api.Refuse(api.ErrUnknown, "this member knows no poll with that name")
	case 1:
		return latest[0], nil
	default:
		return polls.Standing{}, api.Refuse(api.ErrConflict, "%w", &api.SeveralPollsError{Polls: d.describe(latest...), Total: total})
	}
}

// look reads the polls as they stand, and returns their version.
func (d pollDesk) look(read func(polls.View) error) (version uint64, err error) {
	d.lock()
	if d.running.Err() != nil { // Close takes the lock before it closes the store
		d.unlock()
		return 0, d.stopped()
	}
	view, failure := d.member.Polls()
	version = d.member.PollVersion()
	d.unlock()
	if err = read(view); failure() != nil {
		d.lock()
		d.member.FailLog(failure())
		d.unlock()
		return 0, d.stopped()
	}
	return version, err
}

func (d pollDesk) awaitChange(ctx context.Context, version uint64) error {
	return d.awaitLog(ctx, func() bool { return d.member.PollVersion() > version })
}

// awaitLog waits until done, which runs under the lock, reports true.
func (d pollDesk) awaitLog(ctx context.Context, done func() bool) error {
	for {
		d.lock()
		over, changed := d.running.Err() == nil && done(), d.logged.wait()
		d.unlock()
		if over {
			return nil
		}
		if err := d.await(ctx, changed); err != nil {
			return err
		}
	}
}

// describe gives the voters the names that the cluster file has for each poll's epoch.
func (d pollDesk) describe(standings ...polls.Standing) []api.Poll {
	described, latest := make([]api.Poll, len(standings)), d.roster()
	opened := latest
	for i, s := range standings {
		if i == 0 || s.Cluster != standings[i-1].Cluster {
			for opened = latest; opened.ID() != s.Cluster && opened.Before != nil; {
				opened = opened.Before
			}
		}
		names, _ := opened.NamesAndKeys()
		described[i] = s.Describe(opened.Epoch, names)
		for _, voter := range s.Waiting {
			described[i].Waiting = append(described[i].Waiting, names[voter])
		}
	}
	return described
}
