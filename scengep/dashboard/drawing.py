"""The report's blocks, drawn by streamlit. Users' text never passes as Markdown or HTML."""

import re
from collections.abc import Iterable

import streamlit as st

from scengep.report import outcomes
from scengep.report.blocks import Block, Chart
from scengep.report.page import money_of, render_listing, sections_of
from scengep.result import Result

_LAYOUT = {"template": "none", "paper_bgcolor": "white", "plot_bgcolor": "white"}


def plain(text: object) -> str:
    """For labels that streamlit reads as Markdown. Screen readers speak the escapes, so harmless marks get none."""
    return re.sub(r"(?![,()%/])([!-/:-@\[-`{-~])", r"\\\1", str(text))


def draw_blocks(blocks: Iterable[Block], key: str) -> None:
    free = []
    for place, block in enumerate(blocks):
        if block.wide:
            free = [st.container()]
        elif not free:
            free = list(st.columns(2))
        with free.pop(0), st.container(border=True):
            st.markdown(f"**{plain(block.title)}**")
            if block.caption:
                st.caption(plain(block.caption))
            if isinstance(block, Chart):
                figure = {**block.figure, "layout": _LAYOUT | block.figure["layout"]}
                st.plotly_chart(figure, theme=None, key=f"{key} {place}", config={"displaylogo": False})
            else:
                st.html(render_listing(block))


def draw_result(result: Result) -> None:
    money = money_of(result)
    headlines = outcomes.headlines(result.summary, money)
    for column, (title, value, remark) in zip(st.columns(len(headlines)), headlines, strict=True):
        with column.container(border=True):
            st.caption(plain(title))
            st.markdown(f"#### {plain(value)}", anchors=False)
            st.caption(plain(remark))
    st.info(plain(outcomes.verdict(result.summary, money)))
    for title, blocks in sections_of(result).items():
        if found := list(blocks):
            st.subheader(title, anchor=False)
            draw_blocks(found, title)
    if notes := result.summary.get("notes"):
        st.subheader("Notes", anchor=False)
        st.text("\n".join(notes))
