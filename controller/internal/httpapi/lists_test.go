package httpapi

import (
	"encoding/json"
	"net/http/httptest"
	"reflect"
	"slices"
	"testing"

	"example.com/vodplane/internal/wire/protocol"
)

func TestARegistrationThatIsSentAsAListReadsAsIfItWereSentWhole(t *testing.T) {
	for _, holdings := range [][]protocol.Holding{{}, {{Title: "a", Moving: true}}, {{Title: "a", Cartridges: []string{"1"}}, {Title: `"b",`}}} {
		want := protocol.RegisterResponse{Cluster: `"holdings":null`, Level: 2}
		answer := httptest.NewRecorder()
		withHoldings(want, slices.Values(holdings)).write(answer)
		var got protocol.RegisterResponse
		want.Holdings = holdings
		if err := json.Unmarshal(answer.Body.Bytes(), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s reads as %+v: %v", answer.Body, got, err)
		}
	}
}
