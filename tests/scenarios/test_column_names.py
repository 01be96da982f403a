"""Headers as data sets have them, and what is said when a guess comes to nothing."""

import pytest

from cachebid import InputError
from cachebid.scenarios.files import LogSource, read_log

ROWS = "1,7,4\n2,7,5\n2,8,3\n"


@pytest.mark.parametrize(
    "header",
    [
        "user_id:token,item_id:token,rating:float",
        "User-ID,ISBN,Book-Rating",
        "user-id,game-title,hours",
        "Customer Number,Product Code,Quantity",
        "reviewerID,asin,overall",
        "appUserId,boardGameName,minutes",
        "user_id,business_id,useful",
        "reader,novel,Star Rating",
    ],
)
def test_users_and_contents_are_found(interests, header):
    read = interests(f"{header}\n{ROWS}")
    assert (read.users, read.contents, read.matrix.nnz) == (["1", "2"], ["7", "8"], 3)


@pytest.mark.parametrize("name", ["rating:float", "Book-Rating", "starRating"])
def test_and_so_are_ratings(interests, name):
    assert interests(f"user,item,{name}\n{ROWS}", min_rating=4).contents == ["7"]


def test_a_guess_by_a_last_word_is_pointed_out(interests):
    read = interests(f"user-id,game-title,hours\n{ROWS}")
    assert "took column 'game-title' for the content" in read.reading.warnings[0]


def test_two_ids_that_fit_alike_are_not_guessed(interests):
    with pytest.raises(InputError, match="cannot tell which column is the content"):
        interests(f"user_id,review_id,business_id\n{ROWS}")


@pytest.mark.parametrize("blank", ["", "-"])
def test_a_guessed_column_that_is_empty_is_named(save, interests, values, blank):
    text = f"user_id,film,price,seat,row\n{blank},Up,{blank},a,b\n{blank},Heat,{blank},c,d\n"
    with pytest.raises(InputError, match=r"'user_id', taken for the user, is empty.*--user"):
        interests(text)
    with pytest.raises(InputError, match=r"'price', taken for the value, is empty.*--column"):
        values(text)
    path = save(text)
    log = read_log(LogSource(file=path.name), path.parent)
    assert "'seat' for the user, since 'user_id' is mostly empty" in log.reading.warnings[0]


@pytest.mark.parametrize("name", ["bid", "Bids", "max_bid", "Bid Amount (USD)", "winningBid"])
def test_bids_as_values_get_a_warning_that_says_why(values, name):
    read = values(f"{name}\n2\n3\n")
    assert read.values.tolist() == [2, 3] and "less than their values" in read.reading.warnings[0]


@pytest.mark.parametrize("name", ["value", "bidder_value", "forbidden", "wtp"])
def test_values_get_none(values, name):
    assert not values(f"{name}\n2\n3\n").reading.warnings
