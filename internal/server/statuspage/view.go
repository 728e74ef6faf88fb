package statuspage

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/display"
)

const (
	maxOpen   = 25 // open polls, and open questions
	maxLatest = 8  // closed polls, decisions, and entries of the log
	// patience is how long the page waits for a disk. The rest of it is worth having sooner.
	patience = 2 * time.Second
)

// view is what the template sees.
type view struct {
	api.Status
	Now       time.Time
	Rows      []api.Peer // every member, with this one
	Connected int        // members, with this one

	OpenPolls   []pollView // those that wait for this member first
	PollsOpen   uint64
	PollsWait   uint64 // for this member
	ClosedPolls []api.Poll
	Questions   []api.OpenQuestion // those that wait for this member first
	Recent      []api.Decision     // newest first, like the next
	Entries     []api.Entry
	// Unread says which parts could not be read, so that none is taken for empty.
	Unread map[string]string

	names map[int]string
}

type pollView struct {
	api.Poll
	Mine     bool // this member can still vote
	Namesake bool // another poll has its name
}

func newView(ctx context.Context, source Source) *view {
	v := &view{Status: source.Member.Status(), Now: time.Now().UTC(), Unread: map[string]string{}}
	v.names = api.MemberNames(v.Status)
	if v.Rows = slices.Clone(v.Peers); v.Member >= 0 {
		v.Rows = append(v.Rows, api.Peer{Member: v.Member, Name: v.Name, Connected: true})
	}
	slices.SortFunc(v.Rows, func(a, b api.Peer) int { return a.Member - b.Member })
	for _, row := range v.Rows {
		if row.Connected {
			v.Connected++
		}
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for part, read := range map[string]func(context.Context, Source) error{
		"polls": v.readPolls, "questions": v.readQuestions, "decisions": v.readDecisions, "log": v.readLog,
	} {
		if v.StuckDisk.Store != "" { // the disk may be holding the member's lock
			v.Unread[part] = "the member's disk does not answer"
		} else if err := read(ctx, source); err != nil {
			v.Unread[part] = err.Error()
		}
	}
	return v
}

func (v *view) readPolls(ctx context.Context, source Source) error {
	if source.Polls == nil {
		return nil
	}
	waiting, waitingErr := source.Polls.List(ctx, api.PollQuery{Waiting: true, Limit: maxOpen})
	open, openErr := source.Polls.List(ctx, api.PollQuery{Limit: maxOpen})
	closed, closedErr := source.Polls.List(ctx, api.PollQuery{Closed: true, Limit: maxLatest})
	for _, err := range []error{waitingErr, openErr, closedErr} {
		if err != nil {
			return err
		}
	}
	v.PollsOpen, v.PollsWait, v.ClosedPolls = open.Total, waiting.Total, closed.Polls
	for _, p := range firstOf(waiting.Polls, open.Polls, func(p api.Poll) string { return p.ID }) {
		_, err := source.Polls.Get(p.Name, "")
		_, several := errors.AsType[*api.SeveralPollsError](err)
		mine := slices.ContainsFunc(waiting.Polls, func(w api.Poll) bool { return w.ID == p.ID }) // names can change under a poll
		v.OpenPolls = append(v.OpenPolls, pollView{p, mine, several})
	}
	return nil
}

func (v *view) readQuestions(_ context.Context, source Source) error {
	all, err := source.Member.OpenQuestions(api.QuestionQuery{Limit: maxOpen})
	waiting := api.QuestionPage{Questions: slices.DeleteFunc(slices.Clone(all.Questions), func(q api.OpenQuestion) bool { return !v.Awaited(q) })}
	if err == nil && len(all.Questions) == maxOpen {
		waiting, err = source.Member.OpenQuestions(api.QuestionQuery{Limit: maxOpen, Waiting: true})
	}
	// Another member's flood waits for us too, and must not push out our own questions.
	waiting.Questions = slices.DeleteFunc(waiting.Questions, func(q api.OpenQuestion) bool { return q.Backlog })
	v.Questions = firstOf(waiting.Questions, all.Questions, func(q api.OpenQuestion) string { return q.Name })
	return err
}

// firstOf joins two lists without repeats, and keeps what fits on the page.
func firstOf[T any](urgent, others []T, key func(T) string) (joined []T) {
	seen := map[string]bool{}
	for _, item := range slices.Concat(urgent, others) {
		if !seen[key(item)] && len(joined) < maxOpen {
			joined, seen[key(item)] = append(joined, item), true
		}
	}
	return joined
}

func (v *view) readDecisions(ctx context.Context, source Source) (err error) {
	if v.Decided > 0 {
		v.Recent, err = source.Member.Decisions(ctx, v.Decided-min(v.Decided, maxLatest), maxLatest)
		v.Recent = slices.Clone(v.Recent)
		slices.Reverse(v.Recent)
	}
	return err
}

func (v *view) readLog(ctx context.Context, source Source) error {
	if source.Log == nil || v.Log.Entries < max(1, v.Log.First) {
		return nil
	}
	from := max(v.Log.Entries-min(v.Log.Entries, maxLatest)+1, v.Log.First)
	entries, err := source.Log.Read(ctx, from, maxLatest)
	if errors.Is(err, api.ErrTrimmed) {
		return nil // just now
	}
	v.Entries = slices.Clone(entries)
	slices.Reverse(v.Entries)
	return err
}

// NameOf returns a member's name.
func (v *view) NameOf(member int) string { return display.Text(v.names[member]) }

// Awaited reports whether a question lacks this member's proposal.
func (v *view) Awaited(q api.OpenQuestion) bool { return slices.Contains(q.Lacking, v.Name) }

// Key names the poll for the script. As JSON, a name survives the HTML parser, which
// would change a carriage return or a zero byte.
func (p pollView) Key() (string, error) {
	data, err := json.Marshal(map[string]string{"name": p.Name, "id": p.ID})
	return string(data), err
}

// Minority reports whether half of the voters or fewer can approve the poll.
func (p pollView) Minority() bool { return 2*p.Need <= len(p.Voters) }

// Tally says how far the poll is from its approval.
func (p pollView) Tally() string {
	if p.Need == 1 {
		return fmt.Sprintf("%d of the 1 yes that it needs", len(p.Yes))
	}
	return fmt.Sprintf("%d of the %d yeses that it needs", len(p.Yes), p.Need)
}
