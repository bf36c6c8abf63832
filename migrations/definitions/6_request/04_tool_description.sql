-- Tools' descriptions: a client sends the same one with every call, so requests share a row.
--
-- An ask takes no lock for that. Two that come at once may each store a row, which does no harm. Nor can a row be
-- deleted under an ask that is about to use it: an ask takes only rows of the last twelve hours, the sweep removes only
-- requests that are over a day old, and an owner's erasure keeps all asks out.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.share_tool_description(p_ai_lenser_id uuid, p_description text)
returns uuid language plpgsql set enable_seqscan = off set jit = off as $$
declare
    v_digest bigint := hashtextextended(p_ai_lenser_id || p_description collate "C", 0);
    v_id uuid;
begin
    select id into v_id from agents.tool_descriptions
    where digest = v_digest and created_at > now() - interval '12 hours'
      and ai_lenser_id = p_ai_lenser_id and description = p_description
    limit 1;
    if not found then
        insert into agents.tool_descriptions (ai_lenser_id, digest, description)
        values (p_ai_lenser_id, v_digest, p_description)
        returning id into v_id;
    end if;
    return v_id;
end
$$;

-- Deletes those of these descriptions that no request has any more. They are locked first, or two calls that each
-- removed one of the last two requests would both see the other's, and leave the text for good. Guarded by
-- `a_tools_description_is_stored_once_and_goes_with_its_last_request`.
create or replace function agents.release_tool_descriptions(p_ids uuid[])
returns void language plpgsql as $$
begin
    perform from agents.tool_descriptions where id = any (p_ids) order by id for update;
    delete from agents.tool_descriptions d
    where id = any (p_ids) and not exists (select from agents.team_runs where tool_description_id = d.id);
end
$$;
