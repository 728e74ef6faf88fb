package httpapi

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/test/epochtest"
)

func TestMemberRoutes(t *testing.T) {
	f, n := newFixture(t), startAlone(t)
	f.handler = newHandler(t.Context(), Config{Member: n, Members: n.Members(), APIToken: apiToken, ReadToken: readToken}, usualLimits)
	entry := func(name string) string {
		return fmt.Sprintf(`{"name": %q, "address": "%[1]s.invalid:7400", "key": %q}`, name, epochtest.Key(1).Public())
	}
	add := `{"add": [` + entry("east") + `]}`
	f.send(newRequest(readToken, "POST", "/v1/members/preview", add), 200, `"quorum":2`)
	f.send(newRequest(readToken, "POST", "/v1/members/change", add), 403, "can only read")
	for body, cause := range map[string]string{
		`{}`:                       "adds and removes nobody",
		`{"remove": ["north"]}`:    "unknown name",
		`{"remove": ["node0"]}`:    "would be empty",
		`{"remove": "node0"}`:      "must be an array",
		`{"remove": [1]}`:          "must be a string",
		`{"id": "12"}`:             "no change with the ID",
		`{"epoch": "0"}`:           "whole number",
		`{"members": []}`:          "unknown field",
		`{"add": [{"name": "x"}]}`: `the entry of`,
		`{"add": [` + entry("east") + `,` + entry("west") + `]}`: "listed twice",
	} {
		f.post("/v1/members/change", body, 400, cause)
	}
	f.post("/v1/members/change", `{"epoch": 7, "remove": ["node0"]}`, 409, "for epoch 7")
	f.get("/v1/members", 200, `"changes":[]`)
	f.post("/v1/members/withdraw", "", 200, `"epoch":0`)
}

func FuzzChange(f *testing.F) {
	f.Add(`{"add": [{"name": "a", "address": "b:1", "key": "c"}], "remove": ["d"], "id": "", "epoch": 3}`)
	f.Fuzz(func(t *testing.T, body string) {
		change, err := decodeChange(jsontext.NewDecoder(strings.NewReader(body)))
		if err == nil && (max(len(change.Add), len(change.Remove)) > vote.MaxMembers || !strings.Contains(body, "}")) {
			t.Errorf("%q is taken", body)
		}
	})
}
