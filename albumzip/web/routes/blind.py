"""Routes of the blind tests. Until a test ends, no reply depends on which answers were right."""

from dataclasses import asdict
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Path, Response
from pydantic import BaseModel, Field

from albumzip import profiles
from albumzip.disk.names import printable
from albumzip.settings import Floor, Profile
from albumzip.web.blind import records
from albumzip.web.blind.crops import Codec
from albumzip.web.blind.records import BlindTest
from albumzip.web.blind.session import BlindTestRunner
from albumzip.web.blind.verdict import Kind, judge

Json = dict[str, Any]
Quality = Annotated[float, Field(gt=0, le=100)]
Side = Annotated[int, Field(ge=64, le=2048)]


class NewTest(BaseModel):
    """The request to start a blind test."""

    kind: Kind
    codec: Codec
    quality: Quality
    trials: Annotated[int, Field(ge=1, le=1000)]


class Screen(BaseModel):
    """The largest crop that the browser can show, in pixels."""

    width: Side
    height: Side


class Answer(BaseModel):
    """A trial's answer: the side "a" or "b", or a grade from "1" to "5"."""

    answer: str


class NewProfile(BaseModel):
    """The request to save a quality as a profile."""

    name: str
    quality: Quality
    overwrite: bool = False


def _test_of(id: Annotated[int, Path(ge=1, le=2**62)]) -> BlindTest:
    for record in records.read(id):
        return record
    raise HTTPException(404, "no such test")


Test = Annotated[BlindTest, Depends(_test_of)]


def router(tests: BlindTestRunner) -> APIRouter:
    """The routes that start, run and list blind tests, and save a profile."""
    routes = APIRouter()

    @routes.get("/tests")
    def listing() -> Json:
        return {"photos": len(tests.photos), "tests": list(map(_described, records.read()))}

    @routes.post("/tests")
    def start(new: NewTest) -> Json:
        return _described(_test_of(records.start(new.kind, new.codec, new.quality, new.trials)))

    @routes.get("/tests/{id}")
    def state(test: Test) -> Json:
        return _described(test)

    @routes.post("/tests/{id}/trials")
    def next_trial(test: Test, screen: Screen) -> Json:
        if test.finished:
            raise HTTPException(409, "this test is over")
        return {"number": tests.trial(test, (screen.width, screen.height)).number}

    @routes.get("/tests/{id}/trials/{number}/{side}")
    def image(id: int, number: int, side: Literal["a", "b"]) -> Response:
        if not (trial := tests.shown(id, number)):
            raise HTTPException(404, "this trial is not being shown")
        return Response(trial.images[side], media_type="image/png")

    @routes.post("/tests/{id}/trials/{number}")
    def answer(test: Test, number: int, given: Answer) -> Json:
        if not tests.answer(test, number, given.answer):
            raise HTTPException(409, "this trial is not waiting for an answer")
        return _described(_test_of(test.id))

    @routes.post("/tests/{id}/finish")
    def finish(test: Test) -> Json:
        records.finish(test.id)
        return _described(_test_of(test.id))

    @routes.post("/profiles")
    def save(new: NewProfile) -> Json:
        if not profiles.is_name(new.name):
            raise HTTPException(422, "a name has only letters, digits, - and _")
        path = profiles.destination(new.name, overwrite=True)
        if path.exists() and not new.overwrite:
            raise HTTPException(409, "there is a profile of this name already")
        profiles.save(Profile(Floor(new.quality)), path)
        return {"path": printable(str(path))}

    return routes


def _described(test: BlindTest) -> Json:
    """A test as JSON, without its results, and with a verdict only once the test is over."""
    facts = asdict(test)
    facts["answered"] = len(facts.pop("results"))
    facts["verdict"] = (
        asdict(judge(test.kind, test.quality, test.results)) if test.finished else None
    )
    return facts
