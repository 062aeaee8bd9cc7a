"""Pretrained encoders: tiny random models in a folder, and the real ones where they can be had."""

import json
import shutil
import sqlite3
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from raw_cases import FILLER, parts, pictures, study
from sklearn.datasets import load_sample_images
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline, make_union

import coopfit
from coopfit import CooperativeRegressor, Images, InputError, compare, encoder
from coopfit.testing.encoders import check_encoder

pytestmark = pytest.mark.filterwarnings("ignore:The sentence model knows few")

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")

SIZES = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1, "intermediate_size": 8}


def save_vit(folder, seed=0):
    """As a classifier, which has no pooler, like most checkpoints."""
    torch.manual_seed(seed)
    config = transformers.ViTConfig(image_size=16, patch_size=8, **SIZES)
    transformers.ViTForImageClassification(config).save_pretrained(folder)
    return folder


@pytest.fixture
def vit(tmp_path):
    return save_vit(tmp_path / "tiny-vit")


@pytest.fixture(scope="module")
def bert(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bert")
    words = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "fever", "well", *FILLER]
    transformers.BertTokenizer({word: at for at, word in enumerate(words)}).save_pretrained(folder)
    torch.manual_seed(0)
    config = transformers.BertConfig(vocab_size=len(words), max_position_embeddings=12, **SIZES)
    transformers.BertModel(config).save_pretrained(folder)
    return folder


@pytest.fixture
def passes(monkeypatch):
    """The number of images in each pass through a vision transformer."""
    counts = []
    forward = transformers.ViTModel.forward

    def counting(self, pixel_values):
        counts.append(len(pixel_values))
        return forward(self, pixel_values)

    monkeypatch.setattr(transformers.ViTModel, "forward", counting)
    return counts


def on(folder, **options):
    encoders = {"raw": encoder("vision", model=str(folder))}
    return CooperativeRegressor("ridge", rho=0, cv=2, encoders=encoders).set_params(**options)


@pytest.mark.slow
def test_both_keep_the_contract(vit, bert):
    check_encoder(encoder("vision", model=vit))
    check_encoder(encoder("sentences", model=bert))


def test_other_architectures_give_their_channels_or_their_image_tower(tmp_path):
    resnet = transformers.ResNetConfig(embedding_size=4, hidden_sizes=[6], depths=[1])
    transformers.ResNetModel(resnet).save_pretrained(tmp_path / "resnet")
    tower = {"image_size": 16, "patch_size": 8, **SIZES}
    clip = transformers.CLIPConfig(text_config=SIZES, vision_config=tower)
    transformers.CLIPModel(clip).save_pretrained(tmp_path / "clip")
    images = list(pictures(parts(3)[1]).values())
    assert encoder("vision", model=tmp_path / "resnet").transform(images).shape == (3, 6)
    assert encoder("vision", model=tmp_path / "clip").transform(images).shape == (3, 16)


def test_a_long_text_is_the_mean_of_its_pieces_by_their_tokens(bert):
    tokenizer = transformers.AutoTokenizer.from_pretrained(bert)
    model = transformers.AutoModel.from_pretrained(bert)
    pieces = [" ".join(FILLER[:10]), "fever well"]
    hidden = [model(**tokenizer(piece, return_tensors="pt"))[0][0] for piece in pieces]
    expected = torch.cat(hidden).sum(dim=0).detach().numpy()
    (found,) = encoder("sentences", model=bert).transform([" ".join(pieces)])
    assert np.allclose(found, expected / np.linalg.norm(expected), atol=1e-5)


def test_the_cache_goes_by_content_and_by_weights(vit, passes, capsys, embedding_cache):
    X, y = study("images")
    first = on(vit).fit(X, y)
    assert sum(passes) == 48
    assert str(embedding_cache) in capsys.readouterr().err
    (file,) = embedding_cache.rglob("*.sqlite")
    assert sys.platform == "win32" or file.stat().st_mode & 0o077 == 0
    again = on(vit).fit(study("images")[0], y)
    assert sum(passes) == 48 and np.array_equal(again.coef_["raw"], first.coef_["raw"])
    changed = pictures(parts()[1]) | {"p0003": Image.new("L", (9, 9))}
    on(vit).fit({"raw": Images(changed)}, y)
    assert sum(passes) == 49
    on(save_vit(vit, seed=1)).fit(X, y)
    assert sum(passes) == 97


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_with_the_cache_off_nothing_is_written_and_a_comparison_still_embeds_once(
    vit, passes, monkeypatch, tmp_path, embedding_cache
):
    monkeypatch.setenv("COOPFIT_CACHE", "off")
    monkeypatch.setenv("XDG_CACHE_HOME", str(embedding_cache))
    monkeypatch.chdir(tmp_path)
    compare(on(vit), *study("images"), folds=2, methods=["single_views", "blend", "late_fusion"])
    assert sum(passes) == 48
    assert not list(tmp_path.rglob("*.sqlite")) and not list(embedding_cache.rglob("*"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_pipeline_that_begins_with_a_pretrained_encoder_embeds_once_and_keeps_its_weights(
    vit, passes, monkeypatch, tmp_path
):
    monkeypatch.setenv("COOPFIT_CACHE", "off")
    X, y = study("images")
    vision = encoder("vision", model=str(vit))
    model = on(vit, encoders={"raw": make_pipeline(vision, PCA(2))})
    compare(model, X, y, folds=2, methods=["single_views"])
    assert sum(passes) == 48
    model.fit(X, y).save(tmp_path / "model")
    components = PCA(2).fit_transform(vision.transform(list(pictures(parts()[1]).values())))
    as_table = X | {"raw": pd.DataFrame(components, y.index)}
    plain = on(vit, encoders=None, learners="linear").fit(as_table, y)
    assert np.allclose(
        model.set_params(learners="linear").fit(X, y).predict(X), plain.predict(as_table), atol=1e-3
    )
    save_vit(vit, seed=1)
    with pytest.raises(InputError, match="trained with the weights"):
        coopfit.load(tmp_path / "model", trust=True).predict(X)
    with pytest.raises(InputError, match="first step of a pipeline"):
        on(vit, encoders={"raw": make_union(vision, encoder("appearance"))}).fit(X, y)


def test_a_damaged_cache_changes_no_result(vit, passes, embedding_cache):
    X, y = study("images")
    expected = on(vit).fit(X, y).coef_["raw"]
    (file,) = embedding_cache.rglob("*.sqlite")
    database = sqlite3.connect(file)
    with database:
        another = "SELECT row FROM embeddings WHERE rowid = 2"
        database.execute(f"UPDATE embeddings SET row = ({another}) WHERE rowid = 1")
    database.close()
    assert np.array_equal(on(vit).fit(X, y).coef_["raw"], expected) and sum(passes) == 49
    file.write_bytes(b"torn" * 999)
    with pytest.warns(UserWarning, match="cache of embeddings .* cannot be used"):
        assert np.array_equal(on(vit).fit(X, y).coef_["raw"], expected)


def test_a_model_file_finds_its_weights_where_they_were_moved_and_refuses_others(
    vit, tmp_path, monkeypatch
):
    X, y = study("images")
    model = on(vit).fit(X, y)
    expected = model.predict(X)
    model.save(tmp_path / "model")
    moved = shutil.move(vit, tmp_path / "shelf" / vit.name)
    with pytest.raises(InputError, match="view 'raw': there is no model in .* COOPFIT_WEIGHTS"):
        coopfit.load(tmp_path / "model").predict(X)
    monkeypatch.setenv("COOPFIT_WEIGHTS", str(tmp_path / "shelf"))
    assert np.array_equal(coopfit.load(tmp_path / "model").predict(X), expected)
    save_vit(moved, seed=1)
    with pytest.raises(InputError, match=r"trained with the weights .*tiny-vit' \(digest \w{12}\)"):
        coopfit.load(tmp_path / "model").predict(X)


def test_neither_a_pickle_nor_a_repositorys_code_is_run(vit, tmp_path):
    X, y = study("images", 10)
    config = json.loads((vit / "config.json").read_text())
    own = {"model_type": "own", "auto_map": {"AutoConfig": "own.Config", "AutoModel": "own.Net"}}
    (vit / "config.json").write_text(json.dumps(config | own))
    (vit / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="repository's own code"):
        on(vit).fit(X, y)
    assert not (tmp_path / "ran").exists()
    (vit / "model.safetensors").rename(vit / "pytorch_model.bin")
    with pytest.raises(InputError, match="no model.safetensors"):
        on(vit).fit(X, y)


def test_a_model_of_another_sort_or_with_lacking_layers_is_refused(vit, bert):
    X, y = study("images", 10)
    with pytest.raises(InputError, match="no vision model"):
        on(bert).fit(X, y)
    config = json.loads((vit / "config.json").read_text())
    (vit / "config.json").write_text(json.dumps(config | {"num_hidden_layers": 2}))
    with pytest.raises(InputError, match="lack layers"):
        on(vit).fit(X, y)


@pytest.mark.parametrize(
    ("lacking", "mend"), [("network", "COOPFIT_WEIGHTS"), ("extra", r"coopfit\[pretrained\]")]
)
def test_without_weights_the_mend_is_named_and_auto_goes_on(lacking, mend, offline, monkeypatch):
    if lacking == "extra":
        monkeypatch.setitem(sys.modules, "transformers", None)
    X, y = study("images", 30)
    with pytest.raises(InputError, match=f"view 'raw': .*{mend}"):
        CooperativeRegressor().fit(X, y)
    with pytest.warns(UserWarning, match=f"goes on without the encoder 'vision'.*{mend}"):
        model = CooperativeRegressor("auto", rho=0, cv=2).fit(X, y)
    assert model.score(*study("images", seed=1)) > 0.5


def real(name):
    made = encoder(name)
    try:
        weights = made.pretrained_weights()
    except InputError as error:
        pytest.skip(str(error))
    assert len(weights["revision"]) == 40 and len(weights["digest"]) == 64
    return made


def nearest(rows):
    """For each row, the other one that is most like it."""
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return (rows @ rows.T - 2 * np.eye(len(rows))).argmax(axis=1).tolist()


@pytest.mark.system
def test_the_real_vision_model_knows_a_scene_in_grey_and_mirrored():
    temple, flower = map(Image.fromarray, load_sample_images().images)
    changed = [each.convert("L").transpose(0).resize((200, 300)) for each in (temple, flower)]
    rows = real("vision").transform([temple, flower, *changed])
    assert rows.shape == (4, 768) and nearest(rows) == [2, 3, 0, 1]


@pytest.mark.system
def test_the_real_sentence_model_knows_synonyms_and_reads_to_the_end():
    sentences = real("sentences")
    texts = ["heart attack", "broken leg", "myocardial infarction", "fractured femur"]
    assert nearest(sentences.transform(texts)) == [2, 3, 0, 1]
    start = "The patient was seen today. " * 60
    heart, leg = sentences.transform([start + f"{text}. " * 60 for text in texts[:2]])
    infarction, fracture = sentences.transform(texts[2:])
    assert (heart - leg) @ infarction > 0.05 and (leg - heart) @ fracture > 0.05


def sentence_model(bert, folder, pooling, *later, **options):
    """The library's own model, and ours of its files."""
    from sentence_transformers import SentenceTransformer
    from sentence_transformers.sentence_transformer import modules

    parts = [modules.Transformer(str(bert)), modules.Pooling(8, **pooling), *later]
    theirs = SentenceTransformer(modules=parts, device="cpu", **options)
    theirs.save(str(folder), create_model_card=False)
    return theirs, encoder("sentences", model=folder)


@pytest.mark.parametrize("mode", ["cls", "max", "lasttoken", "mean"])
def test_pooling_further_layers_and_the_prompt_are_those_of_the_models_files(bert, tmp_path, mode):
    from sentence_transformers.sentence_transformer.modules import Dense

    pooling = {"pooling_mode": mode, "include_prompt": False}
    prompts = {"prompts": {"note": "well "}, "default_prompt_name": "note"}
    theirs, ours = sentence_model(bert, tmp_path, pooling, Dense(8, 5), **prompts)
    texts = ["fever", f"{FILLER[0]} fever {FILLER[1]}"]
    expected = theirs.encode(texts, normalize_embeddings=True)
    assert np.allclose(ours.transform(texts), expected, atol=1e-5)
    pieces = [" ".join(FILLER[:9]), "fever"]  # the prompt takes a token of each
    expected = [12, 4] @ theirs.encode(pieces)
    found = ours.transform([" ".join(pieces)])
    assert np.allclose(found, expected / np.linalg.norm(expected), atol=1e-5)


def test_a_model_that_0_4_stored_keeps_its_digest_and_its_mean_of_the_tokens(bert, tmp_path):
    _, ours = sentence_model(bert, tmp_path, {"pooling_mode": "max"})
    stored = encoder("sentences", model=tmp_path)
    stored.set_state({"commit": None})
    plain = encoder("sentences", model=bert).transform(["fever well"])
    assert np.allclose(stored.transform(["fever well"]), plain, atol=1e-5)
    assert not np.allclose(ours.transform(["fever well"]), plain, atol=1e-2)
    before = [each.pretrained_weights()["digest"] for each in (stored, ours)]
    (tmp_path / "config_sentence_transformers.json").unlink()  # which 0.4 did not fetch
    after = [each.pretrained_weights()["digest"] for each in (stored, ours)]
    assert before[0] == after[0] and len({*before, *after}) == 3


def test_what_cannot_be_run_is_refused_by_name(bert, tmp_path):
    _, ours = sentence_model(bert, tmp_path, {})
    (tmp_path / "2_Dense").mkdir()
    (tmp_path / "2_Dense" / "pytorch_model.bin").write_text("")
    with pytest.raises(InputError, match="no model.safetensors in 2_Dense"):
        ours.transform(["fever"])
    (tmp_path / "modules.json").write_text(json.dumps([{"type": "own.Transformer", "path": ""}]))
    with pytest.raises(InputError, match="the module 'own.Transformer'"):
        ours.transform(["fever"])
    (tmp_path / "modules.json").unlink()
    with pytest.raises(InputError, match="2_Dense, but no modules.json"):
        ours.transform(["fever"])


def test_the_encoder_of_a_t5_needs_no_decoder(bert, tmp_path):
    tokenizer = transformers.AutoTokenizer.from_pretrained(bert)
    sizes = {"d_model": 8, "d_kv": 4, "d_ff": 8, "num_layers": 1, "num_heads": 2}
    network = transformers.T5EncoderModel(transformers.T5Config(vocab_size=99, **sizes)).eval()
    network.save_pretrained(tmp_path)
    tokenizer.save_pretrained(tmp_path)
    expected = network(tokenizer("fever", return_tensors="pt")["input_ids"])[0][0].detach().sum(0)
    found = encoder("sentences", model=tmp_path).transform(["fever"])
    assert np.allclose(found, expected / expected.norm(), atol=1e-5)


def test_texts_of_unknown_tokens_are_warned_of_in_every_run(bert):
    model = CooperativeRegressor("ridge", cv=2, encoders={"a": encoder("sentences", model=bert)})
    known = [f"fever {word}" for word in FILLER[:8]]
    with warnings.catch_warnings(action="error", category=coopfit.DataWarning):
        model.fit({"a": coopfit.Text(known)}, np.arange(8))
    for _ in range(2):
        with pytest.warns(coopfit.DataWarning, match="knows few of the tokens"):
            model.fit({"a": coopfit.Text([*known[1:], "ผู้ป่วยมีไข้ fever"])}, np.arange(8))


def test_a_revision_is_never_passed_over_in_silence(vit, monkeypatch):
    with pytest.warns(coopfit.DataWarning, match="revision='v2' is not used"):
        encoder("vision", model=vit, revision="v2").pretrained_weights()

    def from_hub(name, revision, *_):
        return shutil.copytree(vit, vit.parent / f"commit of {revision}", dirs_exist_ok=True)

    monkeypatch.setattr("coopfit_plugins.encoders.weights._from_hub", from_hub)
    named = encoder("vision", model="lab/vit", revision="v1")
    assert named.pretrained_weights()["revision"] == "commit of v1"
    assert named.set_params(revision="v2").pretrained_weights()["revision"] == "commit of v2"


@pytest.mark.parametrize("kind", ["nested", "bgr"])
def test_a_vision_model_gets_the_pixels_of_its_own_processor(vit, bert, kind):
    square = {"height": 16, "width": 16}
    processor = transformers.MobileViTImageProcessorPil(
        size={"shortest_edge": 16}, crop_size=square
    )
    if kind == "nested":
        tokenizer = transformers.AutoTokenizer.from_pretrained(bert)
        own = transformers.SiglipImageProcessorPil(size=square)
        processor = transformers.SiglipProcessor(own, tokenizer)
    processor.save_pretrained(vit)
    image = Image.fromarray(np.random.default_rng(0).integers(0, 256, (40, 40, 3), np.uint8))
    pixels = processor(images=image, return_tensors="pt")["pixel_values"]
    expected = transformers.AutoModel.from_pretrained(vit)(pixels)[0][0, 0].detach()
    assert np.allclose(encoder("vision", model=vit).transform([image])[0, :8], expected, atol=1e-5)
    stored = encoder("vision", model=vit)
    stored.set_state({"commit": None})
    assert not np.allclose(stored.transform([image])[0, :8], expected, atol=1e-2)
