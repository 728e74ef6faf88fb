package httpapi

import (
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

func proposalArray(count int) string {
	items := make([]string, count)
	for i := range items {
		items[i] = fmt.Sprintf(`{"name":"question-%d","value":%t}`, i, i%2 == 0)
	}
	return "[" + strings.Join(items, ",") + "]"
}

func TestProposalsAreAccepted(t *testing.T) {
	f := newFixture(t)
	f.post("/v1/proposals", `{"name":"x","value":false}`, 202, `{"accepted":1}`)
	f.post("/v1/proposals", "\uFEFF {\"value\": false,\r\n \"name\": \"\\u0078\"}\n", 202, `{"accepted":1}`)
	f.post("/v1/proposals", `{"name":"x","value":true}`, 409, "the other value")
	f.post("/v1/proposals", `[]`, 202, `{"accepted":0}`)
	f.post("/v1/proposals", proposalArray(api.MaxProposals), 202, `{"accepted":10000}`)
	if got := f.member.Proposed(); got != api.MaxProposals+1 {
		t.Errorf("the member has %d proposals", got)
	}
}

func TestTheLargestValidBodyFits(t *testing.T) {
	item := `{"name": "` + strings.Repeat(`\u0001`, vote.MaxName) + `", "value": false},` + "\r\n"
	if size := api.MaxProposals * len(item); size > MaxBody {
		t.Fatalf("a valid array can take %d bytes", size)
	}
}

var badProposals = []struct{ body, want string }{
	{``, "the body is empty"},
	{`null`, "a JSON object is needed"},
	{`name=x&value=true`, "invalid JSON"},
	{`{"name":"x"}`, `\"value\" is missing`},
	{`{"value":true}`, `\"name\" is missing`},
	{`{"name":"x","value":null}`, "must be true or false"},
	{`{"name":"x","value":"true"}`, "must be true or false"},
	{`{"name":"x","value":1}`, "must be true or false"},
	{`{"name":7,"value":true}`, "the name must be a string"},
	{`{"name":"","value":true}`, "the name is empty"},
	{`{"name":"` + strings.Repeat("é", 129) + `","value":true}`, "258 bytes"},
	{"{\"name\":\"a\xff\",\"value\":true}", "invalid UTF-8"},
	{`{"name":"a\ud800","value":true}`, "surrogate"},
	{`{"name":"\udc00\ud800","value":true}`, "surrogate"},
	{`{"name":"x","value":true,"wait":"5s"}`, `unknown field \"wait\"`},
	{`{"Name":"x","value":true}`, `unknown field \"Name\"`},
	{`{"name":"x","value":true,"value":false}`, "duplicate"},
	{`{"name":"x","value":true}{"name":"y","value":true}`, "more data follows"},
	{`[{"name":"x","value":true}] x`, "more data follows"},
	{`{"name":"x","value":true`, "invalid JSON"},
	{`[{"name":"x","value":true}`, "invalid JSON"},
	{`[{"name":"x","value":true},]`, "invalid JSON"},
	{`[{"name":"x","value":true},{"name":"y"}]`, "proposal 2: "},
	{`[{"name":"x","value":true},null]`, "proposal 2: "},
	{strings.Repeat("[", 100_000), "a JSON object is needed"},
}

func TestBadProposalsNameTheCauseAndChangeNothing(t *testing.T) {
	f := newFixture(t)
	for _, c := range badProposals {
		f.post("/v1/proposals", c.body, 400, c.want)
	}
	f.post("/v1/proposals?wait=1s", `{"name":"x","value":true}`, 400, "takes none")
	f.post("/v1/proposals", proposalArray(api.MaxProposals+1), 413, "more than 10000 proposals")

	oversize := `{"name":"x","value":true}` + strings.Repeat(" ", MaxBody)
	f.post("/v1/proposals", oversize, 413, "the body has more than")
	chunked := newRequest(apiToken, "POST", "/v1/proposals", oversize)
	chunked.ContentLength = -1
	f.send(chunked, 413, "the body has more than")

	if got := f.member.Proposed(); got != 0 {
		t.Errorf("the member has %d proposals", got)
	}
}

func TestRefusalsByTheMemberGetTheirCodes(t *testing.T) {
	for err, code := range map[error]int{
		api.ErrInvalid: 400, api.ErrConflict: 409, api.ErrTooLarge: 413, api.ErrFull: 429,
		errors.New("disk"): 500, api.ErrClosed: 503,
	} {
		f := newFixture(t)
		f.member.Refusal = func(int) error { return fmt.Errorf("%w: details", err) }
		w := f.post("/v1/proposals", `{"name":"x","value":true}`, code, err.Error()+": details")
		if got, want := w.Header().Get("Retry-After") != "", code == 429 || code == 503; got != want {
			t.Errorf("%d: Retry-After is %q", code, w.Header().Get("Retry-After"))
		}
	}
}

var badDeadlines = []struct{ body, want string }{
	{`{"name":"x"}`, "give one of"},
	{`{"name":"x","at":"2030-01-01T00:00:00Z","after":"1s"}`, "give one of"},
	{`{"at":"2030-01-01T00:00:00Z"}`, "is missing"},
	{`{"name":"x","at":"2030-01-01T00:00:00"}`, "a time with a zone"},
	{`{"name":"x","at":1900000000}`, "must be a string"},
	{`{"name":"x","after":"30"}`, "a duration"},
	{`{"name":"x","after":"-1s"}`, "a duration"},
	{`{"name":"x","after":"1s","value":true}`, "unknown field"},
}

func TestDeadlines(t *testing.T) {
	f := newFixture(t)
	for _, c := range badDeadlines {
		f.post("/v1/deadlines", c.body, 400, c.want)
	}
	before := time.Now()
	f.post("/v1/deadlines", `[{"name":"a","at":"2030-01-31T18:00:00+01:00"},{"name":"b","after":"2h"}]`, 202, `{"accepted":2}`)
	after := time.Now()

	got := f.member.Deadlines()
	if len(got) != 2 || got[0].Name != "a" || !got[0].At.Equal(time.Date(2030, 1, 31, 17, 0, 0, 0, time.UTC)) {
		t.Fatalf("got %v", got)
	}
	if start := got[1].At.Add(-2 * time.Hour); start.Before(before) || start.After(after) {
		t.Errorf("got %v, from %v", got[1], before)
	}
}

// Go's fuzzer can end any target with "context deadline exceeded" and no failing
// input. When -fuzztime runs out, its coordinator compares its context's error with
// that of a child context, which may not have ended yet. A count, such as
// -fuzztime=100000x, avoids that.
func FuzzBodies(f *testing.F) {
	for _, c := range append(badProposals[:len(badProposals)-1:len(badProposals)-1], badDeadlines...) {
		f.Add(c.body)
	}
	f.Add(proposalArray(3))
	f.Add(`["a","b"]`)
	f.Add(`{"member":"east"}`)
	f.Add(`{"name":"x","after":"1s"}`)
	f.Fuzz(func(t *testing.T, body string) {
		fx := newFixture(t)
		for _, target := range []string{"/v1/log/go-on-without", "/v1/deadlines", "/v1/lookup", "/v1/proposals"} {
			r, w := newRequest(apiToken, "POST", target, body), httptest.NewRecorder()
			fx.handler.ServeHTTP(w, r)
			checkDocumented(t, r, w)
			if w.Code >= 500 || w.Code >= 400 && fx.member.Proposed() > 0 {
				t.Fatalf("%s: %d %s", target, w.Code, w.Body)
			}
		}
	})
}

func BenchmarkDecodeProposals(b *testing.B) {
	body := []byte(proposalArray(api.MaxProposals))
	for b.Loop() {
		if _, err := decodeList(body, "proposal", decodeProposal); err != nil {
			b.Fatal(err)
		}
	}
}
