-- Ends the call with a refusal. Clients read the SQLSTATE and the code, never the sentence.
create or replace function agents.refuse(p_status integer, p_code text, p_sentence text)
returns void language plpgsql as $$
begin
    raise exception using errcode = 'LF' || p_status, message = p_sentence, detail = p_code;
end
$$;
