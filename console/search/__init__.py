"""Finding a person, however their name or phone was heard or pasted.

Start reading at `people.py`, which has `search_people`. A search goes through these modules:

    people.py     checks the filters, and loads one page of people
    attempts.py   tries the text as it was typed, and then other ways to read it
    matches.py    finds and orders the matches of one attempt
    similar.py    finds the similar names of one attempt
    narrowing.py  turns a hint beside a name, such as a town, into filters
    companies.py  finds the companies that a filter means

They are built on three packages:

    query/        what was typed
    names/        how alike two names are, with no SQL
    sql/          fetching candidates, with the indexes or by reading every name
"""

from console.search.companies import find_company_ids as find_company_ids
from console.search.names.name_query import NameQuery as NameQuery
from console.search.people import search_people as search_people
from console.search.query.parsing import MAX_QUERY_LENGTH as MAX_QUERY_LENGTH
from console.search.results import MAX_MATCHES as MAX_MATCHES
from console.search.sql.namesakes import find_namesakes as find_namesakes
