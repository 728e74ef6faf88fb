package httpapi

import (
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// startAlone runs a cluster of one real member.
func startAlone(t *testing.T) *node.Node {
	dir := t.TempDir()
	if err := home.Testnet(dir, home.TestnetOptions{Members: 1}); err != nil {
		t.Fatal(err)
	}
	h, err := home.Load(home.MemberDir(dir, 0))
	if err != nil {
		t.Fatal(err)
	}
	n, err := node.Open(h, node.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = n.Close() })
	return n
}

func TestPollRoutes(t *testing.T) {
	f := newFixture(t)
	f.handler = newHandler(t.Context(), Config{Member: f.member, Polls: startAlone(t).Polls(), APIToken: apiToken, ReadToken: readToken}, usualLimits)
	f.get("/v1/poll?name=pay", 404, `"state":"unknown"`)
	f.get("/v1/polls", 200, `"polls":[]`)
	f.post("/v1/polls", `{"name": "pay", "about": "<b>", "need": "all", "for": "1h"}`, 200, `"waiting":["node0"]`)
	f.get("/v1/polls?waiting=true", 200, `"total":1`)
	f.get("/v1/poll?name=pay&wait=1ms", 200, `"state":"open"`)
	f.send(newRequest(readToken, "POST", "/v1/ballots", `{"name": "pay", "value": true}`), 403, "can only read")
	f.post("/v1/ballots", `{"name": "pay", "value": true}`, 200, `"state":"approved"`)
	f.post("/v1/ballots", `{"name": "pay", "value": false}`, 409, "cannot change")
	f.get("/v1/poll?name=pay", 200, `"proof":"`)
	f.get("/v1/polls?closed=true", 200, `"yes":["node0"]`)

	f.post("/v1/polls", `{"name": "pay", "need": 1}`, 200, `"state":"open"`)
	f.get("/v1/poll?name=pay", 409, `"opened_by":"node0"`)
	f.post("/v1/ballots", `{"name": "pay", "value": true}`, 409, "2 polls have this name")
	f.get("/v1/poll?name=pay&id=0000000000000000", 404, "no poll with that name and the ID")

	f.get("/v1/poll?name=pay&id=12", 400, "16 hex digits")
	f.get("/v1/polls?closed=true&waiting=true", 400, "no closed poll waits")
	for body, cause := range map[string]string{
		`{"name": "x", "need": 2}`:                                    "among 1 members",
		`{"name": "x", "need": {}}`:                                   "majority, all",
		`{"name": "x", "for": "-1s"}`:                                 "",
		`{"name": "x", "value": true}`:                                "unknown field",
		`{"about": "x"}`:                                              "name",
		`[{"name": "x"}, {"name": "y"}]`:                              "one poll in each request",
		`{"name": "x", "about": "` + strings.Repeat("a", 4097) + `"}`: "the limit is 4096",
	} {
		f.post("/v1/polls", body, 400, cause)
	}
	f.post("/v1/ballots", `{"name": "pay"}`, 400, "value")
}

func FuzzPollBodies(f *testing.F) {
	f.Add(`{"name": "pay", "about": "x", "need": "all", "for": "1h"}`)
	f.Add(`{"name": "pay", "id": "60cd481cec4164a4", "value": true}`)
	f.Fuzz(func(t *testing.T, body string) {
		if terms, err := decodeTerms(jsontext.NewDecoder(strings.NewReader(body))); err == nil && terms.Name == "" {
			t.Error("a poll without a name is taken")
		}
		if b, err := decodeBallot(jsontext.NewDecoder(strings.NewReader(body))); err == nil && b.name == "" {
			t.Error("a ballot without a name is taken")
		}
	})
}
