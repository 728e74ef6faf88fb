package httpapi

import (
	"encoding/json"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

func TestAGetTellsDecidedFromPendingAndUnknown(t *testing.T) {
	f := newFixture(t)
	f.get("/v1/decisions/x", 404, `"error":"this member knows no such name"`)
	f.post("/v1/proposals", `{"name":"x","value":true}`, 202, "")
	f.get("/v1/decisions/x?wait=1ms", 202, `{"name":"x","state":"pending"}`)
	f.member.Decide(api.Decision{Name: "x"})
	f.get("/v1/decisions/x", 200, `{"name":"x","value":false,"round":0,"certificate":"cHJvb2Ygb2YgeA=="}`)
	f.get("/v1/decision?name=x&certificate=false", 200, `{"name":"x","value":false,"round":0}`)
}

func TestNamesAreTakenAsTheyAre(t *testing.T) {
	f := newFixture(t)
	names := []string{"/", ".", "..", "a/b", "a//b", "a/../b", "b", "a/", " a", "a b", "a+b", "a%2Fb", "?#&=;",
		"\x00\n", "é", "e\u0301", "<b>", "\uFFFD", "😀", strings.Repeat("x", 256)}
	for i, name := range names {
		f.member.Decide(api.Decision{Name: name, Round: uint32(i)})
	}
	for i, name := range names {
		for _, target := range []string{namePrefix + url.PathEscape(name), "/v1/decision?name=" + url.QueryEscape(name)} {
			var got api.Decision
			if err := json.Unmarshal(f.get(target, 200, "").Body.Bytes(), &got); err != nil || got.Name != name || got.Round != uint32(i) {
				t.Errorf("%s: got %+v, %v", target, got, err)
			}
		}
	}
	f.get("/v1/decisions/a/../b", 200, `"name":"a/../b"`)
}

func TestBadQueriesNameTheCause(t *testing.T) {
	f := newFixture(t)
	for target, want := range map[string]string{
		"/v1/decisions/":                            "the name is empty",
		"/v1/decisions/%ff":                         "not valid UTF-8",
		"/v1/decisions/" + strings.Repeat("x", 257): "257 bytes",
		"/v1/decision":                              "name is missing",
		"/v1/decision?name=a&name=b":                "more than once",
		"/v1/decision?name=a;b":                     "malformed",
		"/v1/decision?name=%zz":                     "malformed",
		"/v1/decisions/x?wait=5":                    "a duration such as 5s",
		"/v1/decisions/x?wait=-1s":                  "a duration such as 5s",
		"/v1/decisions/x?wiat=5s":                   `unknown parameter \"wiat\"`,
		"/v1/decisions/x?certificate=maybe":         "true or false",
		"/v1/decisions?after=-1":                    "after must be a whole number",
		"/v1/decisions?after=1":                     "beyond the end",
		"/v1/decisions?limit=0":                     "from 1 to 10000",
		"/v1/decisions?limit=10001":                 "from 1 to 10000",
	} {
		f.get(target, 400, want)
	}
}

func TestWaitsEndWithTheDecisionOrAtTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		takes := func(want time.Duration, call func()) {
			t.Helper()
			start := time.Now()
			if call(); time.Since(start) != want {
				t.Errorf("took %v, want %v", time.Since(start), want)
			}
		}
		takes(5*time.Second, func() { f.get("/v1/decisions/x?wait=5s", 404, "unknown") })
		takes(MaxWait, func() { f.get("/v1/decisions/x?wait=1000h", 404, "unknown") })
		takes(time.Second, func() { f.get("/v1/decisions?wait=1s", 200, `{"decisions":[],"cursor":0}`) })
		takes(time.Second, func() { f.post("/v1/lookup?wait=1s", `["x","y"]`, 200, "unknown") })

		for target, name := range map[string]string{"/v1/decisions/x?wait=1m": "x", "/v1/decision?name=y&wait=1m": "y"} {
			time.AfterFunc(time.Second, func() { f.member.Decide(api.Decision{Name: name, Value: true}) })
			takes(time.Second, func() { f.get(target, 200, `"value":true`) })
		}
		time.AfterFunc(time.Second, func() { f.member.Decide(api.Decision{Name: "z"}) })
		takes(time.Second, func() { f.get("/v1/decisions?after=2&wait=1m", 200, `"name":"z"`) })
	})
}

func TestTheFeedPages(t *testing.T) {
	f := newFixture(t)
	f.member.Decide(api.Decision{Name: "a", Value: true}, api.Decision{Name: "b", Round: 2}, api.Decision{Name: "c"})
	f.get("/v1/decisions?after=&limit=2", 200,
		`{"decisions":[{"name":"a","value":true,"round":0,"cursor":1},{"name":"b","value":false,"round":2,"cursor":2}],"cursor":2}`)
	f.get("/v1/decisions?after=2&certificates=true", 200,
		`{"decisions":[{"name":"c","value":false,"round":0,"cursor":3,"certificate":"cHJvb2Ygb2YgYw=="}],"cursor":3}`)
	f.get("/v1/decisions?after=3", 200, `{"decisions":[],"cursor":3}`)

	f.member.Certifier = func(string) []byte { return make([]byte, maxPageCertificates/2) }
	f.get("/v1/decisions?certificates=true", 200, `}],"cursor":2}`)
}

func TestALookupKeepsTheOrder(t *testing.T) {
	f := newFixture(t)
	f.post("/v1/proposals", `{"name":"b","value":true}`, 202, "")
	f.member.Decide(api.Decision{Name: "c"})
	f.send(newRequest(readToken, "POST", "/v1/lookup", `["a","b","c"]`), 200,
		`{"results":[{"name":"a","state":"unknown"},{"name":"b","state":"pending"},{"name":"c","state":"decided","value":false,"round":0}]}`)
	f.post("/v1/lookup", `["a",""]`, 400, "name 2: the name is empty")
}

func TestAnUndecidedNameShowsHowFarItHasCome(t *testing.T) {
	f := newFixture(t)
	f.member.State.Members, f.member.State.Quorum = 4, 3
	f.member.State.Peers = []api.Peer{{Member: 1, Name: "east"}, {Member: 2, Name: "south"}, {Member: 3, Name: "west"}}
	f.member.Undecided = []api.Question{
		{Name: "split", Yes: []int{0}, No: []int{2}, Lacking: []int{1, 3}},
		{Name: "later", Deadline: time.Date(2030, 1, 31, 18, 0, 0, 0, time.FixedZone("", 3600))},
	}
	f.post("/v1/proposals", `{"name":"split","value":true}`, 202, "")
	f.get("/v1/decisions/split", 202, `"proposed_yes":["node0"],"proposed_no":["south"],"lacking":["east","west"],"needed":1}`)
	f.get("/v1/decisions/later", 404, `"deadline":"2030-01-31T17:00:00Z"}`)
}
