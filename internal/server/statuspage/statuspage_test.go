package statuspage_test

import (
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/server/statuspage"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

const htmlName = `<img src=x onerror="alert(1)">`

// sampleMember has something to show in every part of the page.
func sampleMember() *fakemember.Member {
	m, now := fakemember.New(), time.Now()
	m.State = api.Status{
		Cluster: "settlement", Fingerprint: "7c1e-90ab-44f2-d35e-08c6-b1a7-5e29-f4d0", Scheme: "ed25519",
		Name: "north", Members: 4, Quorum: 3, Ready: true, Decided: 1_284_310, Pending: 2, Deadlines: 1,
		Peers: []api.Peer{
			{Member: 1, Name: "east", Address: "east.example:7400", Connected: true, Since: now.Add(-7384 * time.Second), BytesSent: 91e6, BytesReceived: 88e6},
			{Member: 2, Name: "south", Address: "south.example:7400", Connected: true, Since: now.Add(-7381 * time.Second), BytesSent: 90e6, BytesReceived: 93e6},
			{Member: 3, Name: "west", Address: "west.example:7400", Since: now.Add(-95 * time.Second), Problem: "connection refused", BytesSent: 84e6, BytesReceived: 81e6},
		},
		Evidence: []api.Evidence{{Member: 3, Name: "transfer-88102", Round: 1}},
	}
	m.Undecided = []api.Question{
		{Name: "raise-limit-2031", Age: 42 * time.Second, Yes: []int{0}, No: []int{2}, Lacking: []int{1, 3}},
		{Name: "transfer-88417", Age: 3 * time.Second, Yes: []int{1}, Lacking: []int{0, 2, 3}},
	}
	m.Decide(
		api.Decision{Name: "transfer-88414", Value: true, Round: 1},
		api.Decision{Name: htmlName, Round: 2},
		api.Decision{Name: "transfer-88415", Value: true, Round: 1},
		api.Decision{Name: "transfer-88416", Value: true, Round: 1},
	)
	return m
}

func render(t *testing.T, m *fakemember.Member) string {
	t.Helper()
	w := httptest.NewRecorder()
	if err := statuspage.Write(w, m); err != nil {
		t.Fatal(err)
	}
	if policy := w.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none';") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	return w.Body.String()
}

func TestEveryTextFromOutsideIsEscaped(t *testing.T) {
	const text = "</title><zz>\u202e\x1b"
	m := fakemember.New()
	m.State = api.Status{
		Cluster: text, Name: text, Stopped: text,
		Peers:    []api.Peer{{Member: 1, Name: text, Address: text, Problem: text}},
		Evidence: []api.Evidence{{Member: 1, Name: text}},
	}
	m.Undecided = []api.Question{{Name: text, Yes: []int{0}, No: []int{1}, Lacking: []int{1}}}
	m.Decide(api.Decision{Name: text})
	page := render(t, m)
	if strings.Contains(page, "<zz>") || strings.ContainsAny(page, "\u202e\x1b") || !strings.Contains(page, `&lt;zz&gt;\u202e\x1b`) {
		t.Errorf("got:\n%s", page)
	}
}

func TestEmptyAndCrowdedPages(t *testing.T) {
	m := fakemember.New()
	m.State.Ready = false
	if page := render(t, m); !strings.Contains(page, "No quorum") || !strings.Contains(page, "Nothing is waiting") {
		t.Errorf("got:\n%s", page)
	}
	m.State.Pending = 5000
	m.Undecided = make([]api.Question, 5000)
	m.Undecided[0].Lacking = make([]int, 100)
	if page := render(t, m); !strings.Contains(page, "25 of 5,000") || !strings.Contains(page, "and 94 more") {
		t.Errorf("got:\n%s", page)
	}
}

func TestThePageSaysWhyTheMemberIsNotReady(t *testing.T) {
	m := fakemember.New()
	expect := func(texts ...string) {
		t.Helper()
		api.SetReadiness(&m.State)
		page := render(t, m)
		for _, text := range texts {
			if !strings.Contains(page, text) {
				t.Errorf("the page lacks %q:\n%s", text, page)
			}
		}
	}
	m.State.CatchingUp, m.State.Behind = true, api.Lag{Decisions: 100_000, Entries: 1}
	expect(">Catching up<", "is 100,000 decisions and 1 log entry behind", "<small>100,000 behind")
	m.State.StuckDisk = api.DiskStall{Store: "data/log", Seconds: 90}
	expect(">Disk stuck<", "data/log has not answered for 1m30s")
}
