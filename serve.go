package verdict

import (
	"cmp"
	"log/slog"

	"github.com/verdict-bft/verdict/internal/server/daemon"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// WithAPI makes the member serve the HTTP API and the web page, as "verdict node"
// does. The address, the tokens and any TLS certificate come from the member's
// folder, so the commands find it with --dir. Whoever has the token in api-token
// then speaks for the member, beside the program.
func WithAPI() Option {
	return func(o *options) { o.serveAPI = true }
}

// loadAPI returns nil without WithAPI.
func (o *options) loadAPI(h *home.Home) (*daemon.API, error) {
	if !o.serveAPI {
		return nil, nil
	}
	return daemon.LoadAPI(h, cmp.Or(o.logger, slog.New(slog.DiscardHandler)))
}

// APIURL is where the member serves its API. It is empty without [WithAPI].
func (n *Node) APIURL() string {
	if n.server == nil {
		return ""
	}
	return n.server.URL()
}

// ReloadAPI reads the API's tokens and certificate again, as SIGHUP makes
// "verdict node" do. If the files cannot be used, the member keeps what it had, and
// the error says why. Without [WithAPI] it does nothing.
func (n *Node) ReloadAPI() error {
	if n.server == nil {
		return nil
	}
	return n.server.Reload()
}

func (n *Node) closeAPI() error {
	if n.server == nil {
		return nil
	}
	return n.server.Close()
}
