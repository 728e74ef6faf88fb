package httpapi

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/api"
)

// maxConsentBody fits a member's name with every byte escaped.
const maxConsentBody = 16 << 10

func (h *handler) postGoOnWithout(w http.ResponseWriter, r *request) error {
	body, err := r.readBody(maxConsentBody)
	if err != nil {
		return err
	}
	names, err := decodeList(body, "consent", decodeConsent)
	if err != nil {
		return err
	}
	if len(names) != 1 { // a refusal of the second could not take back the first
		return badRequest("name one member in each request")
	}
	gone, err := api.FindPeer(h.member.Status(), names[0])
	if err != nil {
		return err
	}
	if err := h.log.GoOnWithout(r.Context(), gone.Member); err != nil {
		return err
	}
	return writeJSON(w, http.StatusAccepted, acceptedBody{1})
}

// decodeConsent returns the name of the member that is gone.
func decodeConsent(d *jsontext.Decoder) (name string, err error) {
	err = decodeObject(d, func(key string) (err error) {
		if key != "member" {
			return fmt.Errorf(`unknown field %.40q: a consent has "member"`, key)
		}
		name, err = decodeString(d, `"member"`)
		return err
	})
	if err == nil && name == "" {
		err = errors.New(`"member" is missing`)
	}
	return name, err
}
