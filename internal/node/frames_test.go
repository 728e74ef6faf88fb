package node

import (
	"bytes"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/transport"
)

func FuzzFramesKeepTheirEpoch(f *testing.F) {
	for _, m := range []member.Message{{Change: []byte{1}}, {Log: []byte{1, 2}, Term: 258}, {Votes: &wire.Message{Reply: &wire.Reply{}}, Term: 1}} {
		channel, payload := encode(m)
		if back, err := decode(channel, payload); err != nil || channel != transport.Epochs || back.Term != m.Term || back.Size() != m.Size() {
			f.Fatalf("%+v comes back as %+v, with the error %v", m, back, err)
		}
		f.Add(payload)
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		m, err := decode(transport.Epochs, payload)
		if err != nil || m.Votes != nil || m.Change == nil && m.Term == 0 {
			return
		}
		if _, again := encode(m); !bytes.Equal(again, payload) {
			t.Fatalf("%x is written back as %x", payload, again)
		}
	})
}
