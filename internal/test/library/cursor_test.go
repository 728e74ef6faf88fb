package library

import (
	"testing"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/server/httpapi"
	"github.com/verdict-bft/verdict/internal/setup/cursors"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

func TestReadersOfAMemberThatHasRejoined(t *testing.T) {
	data, member := t.TempDir(), fakemember.New()
	member.Decide(client.Decision{Name: "a"}, client.Decision{Name: "b"}, client.Decision{Name: "c"})
	wantError(t, cursors.Renew(disk.OS, data), nil)
	guard, err := cursors.Open(disk.OS, data)
	wantError(t, err, nil)
	c := connectTo(t, httpapi.Config{Member: member, Cursors: guard})
	read := func(after uint64, opaque bool, want string) (cursor uint64) {
		t.Helper()
		page, err := c.Decisions(t.Context(), client.FeedQuery{After: after, Opaque: opaque, Limit: 1})
		if want == "" {
			wantError(t, err, client.ErrInvalid)
			return 0
		}
		wantError(t, err, nil)
		wantEqual(t, page.Decisions[0].Name, want)
		return page.Cursor
	}

	const old = 2
	read(read(0, true, "a"), true, "b")
	read(old, true, "")
	read(old, false, "")

	// A program of the first release may count for itself.
	wantEqual(t, read(0, false, "a"), 1)
	wantEqual(t, read(1, false, "b"), 2)
	read(old, true, "")
}
