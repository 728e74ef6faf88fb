package log

import (
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
)

// call marks a run of a parcel's entries that has one idempotency key. The log takes
// the whole run or drops the whole run, so a liar that copies it can only put the
// same entries there in the same order.
type call struct {
	first, count int
	key          []byte
}

const callOverhead = 2 + 2 + 2

func appendCalls(data []byte, calls []call) []byte {
	data = codec.AppendCount(data, len(calls))
	for _, c := range calls {
		data = codec.AppendCount(codec.AppendCount(data, c.first), c.count)
		data = append(codec.AppendCount(data, len(c.key)), c.key...)
	}
	return data
}

// calls reads runs that follow each other within a number of entries.
func (r reader) calls(entries int) (calls []call) {
	end := 0
	for range r.Count(entries) {
		c := call{first: int(r.Uint16()), count: int(r.Uint16()), key: r.Bytes(r.Count(api.MaxIdempotencyKey))}
		if c.first < end || c.count == 0 || c.first+c.count > entries || len(c.key) == 0 {
			r.Fail(codec.ErrRange)
			return nil
		}
		calls, end = append(calls, c), c.first+c.count
	}
	return calls
}

// hasKeyInCall finds an entry in a call that has a key of its own. That entry could
// be dropped alone, which would split the call.
func (p *parcel) hasKeyInCall() bool {
	calls, i := p.calls, 0
	for key := range p.body.all() {
		if len(calls) == 0 {
			break
		}
		if i >= calls[0].first && len(key) > 0 {
			return true
		}
		if i++; i == calls[0].first+calls[0].count {
			calls = calls[1:]
		}
	}
	return false
}
