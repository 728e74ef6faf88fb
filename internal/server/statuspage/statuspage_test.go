package statuspage_test

import (
	"context"
	"fmt"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/server/statuspage"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
	"github.com/verdict-bft/verdict/types"
)

// hostile would end an element, an attribute or a script, and turn the text around.
const hostile = "</title></script>\"'><zz onload=alert(1)>\u202e\x1b"

// fixedPolls are polls that never change.
type fixedPolls struct {
	api.Polls
	all []api.Poll
}

func (f fixedPolls) List(_ context.Context, q api.PollQuery) (page api.PollPage, _ error) {
	for _, p := range f.all {
		if (p.State != types.PollOpen) == q.Closed && (!q.Waiting || slices.Contains(p.Waiting, "node0")) {
			if page.Total++; len(page.Polls) < q.Limit {
				page.Polls = append(page.Polls, p)
			}
		}
	}
	return page, nil
}

func (f fixedPolls) Get(name, _ string) (api.Poll, error) {
	named := slices.DeleteFunc(slices.Clone(f.all), func(p api.Poll) bool { return p.Name != name })
	if len(named) > 1 {
		return api.Poll{}, &api.SeveralPollsError{Polls: named}
	}
	return named[0], nil
}

// fixedLog is a log of one entry.
type fixedLog struct {
	api.Log
	entry api.Entry
	err   error
}

func (l fixedLog) Read(context.Context, uint64, int) ([]api.Entry, error) {
	return []api.Entry{l.entry}, l.err
}

func render(t *testing.T, source statuspage.Source) string {
	t.Helper()
	w := httptest.NewRecorder()
	if err := statuspage.Write(t.Context(), w, source); err != nil {
		t.Fatal(err)
	}
	if policy := w.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none';") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	return w.Body.String()
}

func expect(t *testing.T, source statuspage.Source, texts ...string) {
	t.Helper()
	page := render(t, source)
	for _, text := range texts {
		if !strings.Contains(page, text) {
			t.Errorf("the page lacks %q:\n%s", text, page[strings.Index(page, "<body>"):strings.Index(page, "<dialog")])
		}
	}
}

// sourceOf has one text in every place that a user or a peer can fill.
func sourceOf(text string) statuspage.Source {
	m, texts := fakemember.New(), []string{text}
	m.State = api.Status{
		Cluster: text, Name: text, Stopped: text, Decided: 1, Log: api.LogStatus{Entries: 1},
		Peers:    []api.Peer{{Member: 1, Name: text, Address: text, Problem: text}},
		Evidence: []api.Evidence{{Member: 1, Name: text}},
		Changes: []api.PendingChange{{
			Steps: []api.ChangeStep{{Action: "add", Member: api.MemberEntry{Name: text, Address: text, Key: text}}}, Approved: texts, WaitsFor: text,
		}},
	}
	m.Undecided = []api.Question{{Name: text, Yes: []int{0}, No: []int{1}, Lacking: []int{1}}}
	m.Decide(api.Decision{Name: text})
	open := api.Poll{Name: text, State: types.PollOpen, About: text, OpenedBy: text, Voters: texts, Yes: texts, No: texts, Waiting: []string{text, "node0"}}
	closed := open
	closed.State = types.PollExpired
	return statuspage.Source{Member: m, Log: fixedLog{entry: api.Entry{Data: []byte(text), Author: text}}, Polls: fixedPolls{all: []api.Poll{open, closed}}}
}

func TestEveryTextFromOutsideIsEscaped(t *testing.T) {
	page := render(t, sourceOf(hostile))
	// The poll's key is JSON in an attribute, where nobody sees it.
	shown := regexp.MustCompile(`data-poll="[^"<>]*"`).ReplaceAllString(page, "")
	if strings.Contains(shown, "<zz") || strings.ContainsAny(shown, "\u202e\x1b") || !strings.Contains(shown, `&lt;zz onload=alert(1)&gt;\u202e\x1b`) {
		t.Errorf("got:\n%s", page)
	}
}

func TestWhatWaitsForThisMemberComesFirst(t *testing.T) {
	m := fakemember.New()
	m.State.Ready = false
	expect(t, statuspage.Source{Member: m}, "No quorum", "No question is open", "No poll is open")

	m.State.Pending = 5000
	m.Undecided = slices.Repeat([]api.Question{{Yes: make([]int, 100)}}, 5000)
	polls := slices.Repeat([]api.Poll{{Name: "busy", State: types.PollOpen}}, 100)
	for i := range m.Undecided {
		m.Undecided[i].Name, polls[i%100].ID = fmt.Sprint("busy-", i), fmt.Sprint(i)
	}
	m.Undecided[4999] = api.Question{Name: "my-question", Lacking: []int{0}}
	polls[99].Name, polls[99].Waiting = "my-poll", []string{"node0"}
	expect(t, statuspage.Source{Member: m, Polls: fixedPolls{all: polls}},
		"25 of 5,000", "and 93 more", "my-question", "waits for you", "25 of 100", "my-poll", "<title>(1) ")
}

func TestThePageWarnsOfDoubtfulTerms(t *testing.T) {
	fair := api.Poll{Name: "release", ID: "1", State: types.PollOpen, Need: 3, Voters: []string{"a", "b", "c", "d"}}
	source := statuspage.Source{Member: fakemember.New(), Polls: fixedPolls{all: []api.Poll{fair}}}
	if page := render(t, source); strings.Contains(page, `class="caution"`) || strings.Contains(page, "Vote yes") {
		t.Errorf("a fair poll among other members has a warning or a button:\n%s", page)
	}
	easy := fair
	easy.ID, easy.Need, easy.About = "2", 2, "harmless"+strings.Repeat("\n \n", 500)+"and the rest"
	source.Polls = fixedPolls{all: []api.Poll{fair, easy}}
	expect(t, source, "Another poll has the same name", "without a majority", "harmless\nand the rest")
}

func TestTheLogShowsTheStartOfAnEntryOrWhyItCannot(t *testing.T) {
	m := fakemember.New()
	m.State.Log.Entries = 1
	entry := api.Entry{Index: 1, Data: []byte("x" + strings.Repeat("é", 1024)), Author: "east", Time: time.Now().Add(-3 * time.Hour)}
	expect(t, statuspage.Source{Member: m, Log: fixedLog{entry: entry}}, "éé… (2.0 KiB)", "east", "3 h ago")
	expect(t, statuspage.Source{Member: m, Log: fixedLog{err: api.ErrClosed}}, "could not be read: the member has stopped")
}

func TestThePageSaysWhyTheMemberIsNotReady(t *testing.T) {
	m := fakemember.New()
	m.State.CatchingUp, m.State.Behind = true, api.Lag{Decisions: 100_000, Entries: 1}
	api.SetReadiness(&m.State)
	expect(t, statuspage.Source{Member: m}, ">Catching up<", "is 100,000 decisions and 1 log entry behind", "<small>100,000 behind")
	m.State.StuckDisk = api.DiskStall{Store: "data/log", Seconds: 90}
	api.SetReadiness(&m.State)
	expect(t, statuspage.Source{Member: m}, ">Disk stuck<", "data/log has not answered for 1m30s", "could not be read")
}
