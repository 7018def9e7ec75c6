package api_test

import (
	"fmt"
	"time"

	"example.com/vodplane/api"
)

func ExampleSignLink() {
	query := api.SignLink("the link key", "film", time.Unix(1_800_000_000, 0))
	fmt.Println("/play/film?" + query.Encode())
	// Output: /play/film?expires=1800000000&signature=6c3668354017d1f9e4bd79425526543a017ebf2f6780a162c391fda24ce72bde
}
